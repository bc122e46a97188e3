//! Planes, cycles and the sky, and what is done when a table can be read in two ways.

use approx::assert_abs_diff_eq;

use super::*;

fn angles(table: &str, flags: &str, names: &[&str]) -> Vec<f64> {
    let json = fit(table, &format!("{flags} --divergence kl --json")).json();
    names.iter().map(|name| number(&json, &format!("/angles/{name}/estimate"))).collect()
}

#[test]
fn a_plane_is_reported_as_it_was_written() {
    // Each table is symmetric about its first row.
    for (strike, dip) in [(40, 30), (130, 60), (220, 88), (310, 10)] {
        let rows = [(0, 0), (0, 2), (0, -2)].map(|(more, steeper)| (strike + more, dip + steeper));
        let table = |header: &str, row: &dyn Fn(i32, i32) -> String| {
            format!(
                "{header}\n{}",
                String::from_iter(rows.map(|(strike, dip)| row(strike, dip) + "\n"))
            )
        };
        let by_strike = table("Dip,Strike", &|strike, dip| format!("{dip},{strike}"));
        let by_direction =
            table("dip,Dip Direction", &|strike, dip| format!("{dip},{}", (strike + 90) % 360));
        let expected = |turn: i32| [f64::from((strike + turn) % 360), f64::from(dip)];
        // A fourth and a fifth row take the poles off one great circle.
        let off = |turn: i32| {
            format!("{dip},{}\n{dip},{}\n", (strike + turn + 3) % 360, (strike + turn - 3) % 360)
        };
        assert_abs_diff_eq!(
            angles(&(by_strike + &off(0)), "", &["strike", "dip"])[..],
            expected(0)[..],
            epsilon = 0.05
        );
        assert_abs_diff_eq!(
            angles(&(by_direction + &off(90)), "", &["dip_direction", "dip"])[..],
            expected(90)[..],
            epsilon = 0.05
        );
    }
    assert_refused("a,b\n30,140\n35,150\n32,145\n", "--coords strike-dip", &["dip 140", "swapped"]);
    assert_refused("strike,dip\nN30E,40\nN35E,45\nN32E,41\n", "", &["right-hand rule"]);
    assert_refused("strike,dip\n30,40E\n35,45E\n32,41E\n", "", &["`40E`"]);
    fit("strike,dip\n30,40\n35,45\n32,41\n", "--family vmf").says(&["warning", "--family watson"]);
}

#[test]
fn two_readings_stop_the_command_with_the_flags_for_each() {
    let faults = "strike,dip,trend,plunge\n10,60,100,58\n15,55,95,54\n5,65,110,61\n12,58,90,50\n";
    assert_refused(
        faults,
        "",
        &["--coords strike-dip --columns strike,dip", "--coords dec-inc --columns trend,plunge"],
    );
    assert_eq!(fit(faults, "--coords strike-dip --json").json()["columns"][0], "strike");
    let both = "strike,dip,dip_dir\n10,60,W\n15,55,W\n5,65,E\n";
    assert_refused(both, "", &["--coords strike-dip", "--coords dipdir-dip"]);
    assert_refused("azimuth,dip\n100,60\n115,55\n105,65\n", "", &["--coords"]);
    let bedded = "dec,inc,strike,dip\n350,50,10,20\n5,55,10,20\n358,61,12,25\n";
    assert_eq!(fit(bedded, "--json").json()["coords"], "dec-inc");
}

#[test]
fn a_cycle_is_reported_in_its_own_unit() {
    assert_abs_diff_eq!(
        angles("month\n11\n12\n1\n12\n10\n11\n11\n12\n", "--period 12", &["direction"])[0],
        11.5,
        epsilon = 1e-9
    );
    assert_abs_diff_eq!(
        angles(
            "day,size\n360,2\n5,9\n1,4\n364,4\n183,3\n182,7\n2,1\n363,8\n",
            "--period 365",
            &["direction"]
        )[0] % 365.0,
        0.0,
        epsilon = 1e-9
    );
    for times in
        ["23:30\n00:30\n22:30\n", "23:30:00\n0:30:30\n22:29:30\n", "11:30 PM\n12:30 AM\n10:30 PM\n"]
    {
        assert_abs_diff_eq!(
            angles(&format!("onset\n{times}"), "", &["direction"])[0],
            23.5,
            epsilon = 1e-9
        );
    }
    assert_refused("onset\n23:30\n2330\n22:30\n22:10\n", "", &["`2330`", "no time"]);
    assert_refused("hour\n1\n2\n4\n", "--period 0", &["above 0"]);
    fit("hour\n1\n2\n40\n3\n", "--period 24").says(&["more than the period"]);
    // A time beside a measurement only says when it was made.
    let log = "time,wind_dir\n09:12,200\n09:40,210\n10:55,220\n";
    assert_abs_diff_eq!(angles(log, "", &["direction"])[0], 210.0, epsilon = 1e-9);
}

#[test]
fn the_sky_is_read_in_degrees_and_in_sixtieths() {
    let tables = [
        "ra,dec\n82.5,-0.25\n82.5,-0.75\n82.5,-0.5\n",
        "DEJ2000,RAJ2000\n-00:15:00,05:30:00\n-00:45:00,05:30:00\n-00:30:00,05:30:00\n",
        "RA_ICRS,e_RA,DE_ICRS\n05 30 00.0,1,-00 15 00\n05 30 00.0,2,-00 45 00\n05 30 00.0,1,-00 30 00\n",
        "ra,dec\n5h30m00s,-0d15m00s\n5h30m00s,-0d45m00s\n5h30m00s,-0d30m00s\n",
        "RA (hours),Dec\n5.5,-0.25\n5.5,-0.75\n5.5,-0.5\n",
    ];
    for table in tables {
        assert_abs_diff_eq!(
            angles(table, "", &["right_ascension", "declination"])[..],
            [82.5, -0.5][..],
            epsilon = 1e-9
        );
    }
    fit("ra,dec\n5.5,10\n5.6,11\n5.4,12\n", "").says(&["warning", "hours"]);
    assert_refused("ra,dec\n82:30:00,10\n82:31:00,11\n82:29:00,12\n", "", &["24 hours"]);
}
