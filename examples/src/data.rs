//! The published tables in `examples/data`, whose README credits them.

use mindiv::prelude::*;

macro_rules! tables {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../data/", $name, ".csv")))),*]
    };
}

const TABLES: &[(&str, &str)] = &tables![
    "adverse_events",
    "aircondit",
    "bushfire",
    "carrots",
    "cars",
    "channing",
    "cosmesis",
    "epilepsy",
    "ethanol",
    "fans",
    "food_stamps",
    "geyser",
    "geyser_cut",
    "hbk",
    "hospital_stay",
    "motors",
    "newcomb",
    "periwinkles",
    "phone_calls",
    "poles",
    "quakes",
    "sea_stars",
    "ships",
    "stars",
    "trees",
    "turtles",
    "wind",
    "wood"
];

fn text(name: &str) -> Result<&'static str> {
    let found = TABLES.iter().find(|table| table.0 == name);
    Ok(found.ok_or_else(|| Error::invalid("the table", name, "one in examples/data"))?.1)
}

/// The rows of the table with this name.
pub fn table(name: &str) -> Result<Data<'static>> {
    parse(text(name)?)
}

/// Some columns of the table with this name. A column such as `block=B2` is 1 where `block` is `B2`, and else 0.
pub fn columns(name: &str, columns: &[&str]) -> Result<Data<'static>> {
    let mut lines = text(name)?.lines().map(|line| Vec::from_iter(line.split(',')));
    let header = lines.next().unwrap_or_default();
    let value = |cells: &[&str], column: &str| {
        let (title, level) = column.split_once('=').unzip();
        let cell = cells[header.iter().position(|own| *own == title.unwrap_or(column))?];
        level.map_or_else(|| cell.parse().ok(), |level| Some(f64::from(cell == level)))
    };
    let row = |cells: Vec<&str>| {
        Vec::from_iter(columns.iter().map(|column| value(&cells, column).unwrap_or(f64::NAN)))
    };
    Data::from_rows(lines.map(row))
}

/// The `covariates` and the `hours` of the table `fans` or `motors`, as censored rows.
pub fn lifetimes(name: &str, covariates: &[&str]) -> Result<Data<'static>> {
    let failed = columns(name, &["failed"])?.to_vec();
    columns(name, &[covariates, &["hours"]].concat())?
        .right_censored(failed.iter().map(|&x| x == 1.0))
}

/// The distance that each periwinkle moved, and then its direction as a unit vector.
pub fn periwinkles() -> Result<Data<'static>> {
    let values = columns("periwinkles", &["distance", "direction_deg"])?.to_vec();
    Data::from_rows(values.chunks(2).map(|row| {
        let (sin, cos) = row[1].to_radians().sin_cos();
        [row[0], cos, sin]
    }))
}

/// The rows of a table of numbers with commas and a header.
pub fn parse(text: &str) -> Result<Data<'static>> {
    Data::from_rows(text.lines().skip(1).map(|line| {
        line.split(',').map(|cell| cell.trim().parse().unwrap_or(f64::NAN)).collect::<Vec<f64>>()
    }))
}

/// The directions in the table `sea_stars`, `wind` or `poles`.
pub fn directions(name: &str) -> Result<Directions<'static>> {
    let values = table(name)?.to_vec();
    match name {
        "wind" => Directions::from_radians(&values),
        "poles" => {
            let (latitudes, longitudes): (Vec<f64>, Vec<f64>) =
                values.chunks(2).map(|row| (row[0], row[1])).unzip();
            Directions::from_lat_lon(&latitudes, &longitudes)
        }
        _ => Directions::from_degrees(&values),
    }
}
