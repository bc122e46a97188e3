//! Reruns Tables 1 to 4 of Kato and Eguchi beside the printed values, and draws Figures 1 to 5.

mod figures;
mod tables;

fn main() -> mindiv_examples::Outcome {
    tables::simulated()?;
    tables::sea_stars()?;
    figures::all()
}
