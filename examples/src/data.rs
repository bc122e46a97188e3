//! The published tables in `examples/data`, whose README credits them.

use mindiv::prelude::*;

macro_rules! tables {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../data/", $name, ".csv")))),*]
    };
}

const TABLES: [(&str, &str); 12] = tables![
    "adverse_events",
    "aircondit",
    "bushfire",
    "hbk",
    "hospital_stay",
    "newcomb",
    "phone_calls",
    "poles",
    "sea_stars",
    "stars",
    "wind",
    "wood"
];

/// The rows of the table with this name.
pub fn table(name: &str) -> Result<Data<'static>> {
    let (_, text) = TABLES
        .iter()
        .find(|table| table.0 == name)
        .ok_or_else(|| Error::invalid("the table", name, "one in examples/data"))?;
    parse(text)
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
