//! Draws the book's own figures.

mod cases;
mod theory;

fn main() -> mindiv_examples::Outcome {
    theory::all()?;
    cases::all()
}
