//! A divergence that is not built in, used on two families.

use mindiv::{extend::Term, prelude::*};
use mindiv_examples::data;

/// The loss −B(h)·(c + fᵃ)/a with B = (c + eʰ)^(−a/(1+a)).
///
/// It is the gamma divergence at c = 0, and its estimate tends to the beta one as c grows.
struct Bridge {
    tuning: f64,
    c: f64,
}

impl Divergence for Bridge {
    fn tuning(&self) -> f64 {
        self.tuning
    }

    fn data_term(&self, h: f64) -> Term {
        let (power, sum) = (-self.tuning / (1.0 + self.tuning), self.c + h.exp());
        let share = h.exp() / sum;
        Term::exp(power * sum.ln(), power * share, power * share * (1.0 - share))
    }

    fn model_term(&self, h: f64) -> Term {
        self.data_term(h).times(-self.c / self.tuning)
    }
}

fn main() -> Result<()> {
    let bridge = || Bridge { tuning: 0.5, c: 0.3 };
    let (times, wind) = (data::table("newcomb")?, data::directions("wind")?);
    println!("{}\n", Estimator::new(Normal::new(), bridge()).fit(&times)?);
    println!("{}", Estimator::new(VonMisesFisher::circle(), bridge()).fit(&wind)?);
    Ok(())
}
