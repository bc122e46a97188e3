//! The negative binomial family.

use mindiv_core::{
    Data, Family, Parameter, Result, Support,
    extend::{Batch, Moments},
};
use rand::{Rng, RngExt};

use crate::{
    closed::{Escort, Smooth, from_log, remembered},
    counts::Counts,
    poisson::{mean_count, median_count},
    rough,
    special::{Chances, digamma_excess},
};

/// Counts that show no more variance than a Poisson's start with this share more.
const LEAST_EXCESS: f64 = 0.1;

crate::plain_family! {
    /// Counts with the `mean` μ and the variance μ + μ²/r, where r is the `size`.
    ///
    /// P(x) = Γ(x + r)/(Γ(r) x!) pʳ (1 − p)ˣ for x = 0, 1, 2, …, where p = r/(r + μ). If the counts
    /// vary no more than a Poisson's, the size has no estimate, and the error says so.
    ///
    /// ```
    /// use mindiv::{classical::NegativeBinomial, prelude::*};
    ///
    /// let counts = Data::from_iter([0, 0, 1, 1, 2, 2, 3, 4, 5, 7, 9, 13, 400]);
    /// let fit = Estimator::new(NegativeBinomial::new(), Gamma::new(0.25)?).fit(&counts)?;
    /// assert_eq!(fit.outliers()?, [12]);
    /// # Ok::<(), Error>(())
    /// ```
    NegativeBinomial
}

/// One member, from the logarithms of its parameters.
#[derive(Clone, Copy)]
struct Member {
    size: f64,
    mean: f64,
    /// Of a success, of which a count waits for `size`.
    chances: Chances,
}

impl Member {
    fn new(free: &[f64]) -> Self {
        Self {
            mean: free[0].exp(),
            size: free[1].exp(),
            chances: Chances::of_logit(free[1] - free[0]),
        }
    }

    fn of(theta: &[f64]) -> Self {
        Self::new(&[theta[0].ln(), theta[1].ln()])
    }

    fn log_density(self, x: f64) -> f64 {
        self.chances.log_binomial(self.size, x) - (x / self.size).ln_1p()
    }

    /// With derivatives in the logarithms, in a form that does not cancel as the size grows.
    fn smooth(self, x: f64, at_size: [f64; 2]) -> Smooth<2> {
        let Self { size, chances: Chances { p, q, log_p, .. }, .. } = self;
        // (x − μ)/(r + μ), and the logarithm of one more than it.
        let gap = x * p / size - q;
        let log_ratio = if gap > -0.5 { gap.ln_1p() } else { (x / size).ln_1p() + log_p };
        let at_sum = digamma_excess(x + size);
        let by_size = size * (at_sum[0] - at_size[0] + (log_ratio - gap));
        let bend = by_size + size * size * (at_sum[1] - at_size[1] + gap * gap / (x + size));
        let mixed = size * gap * q;
        Smooth {
            value: self.log_density(x),
            gradient: [size * gap, by_size],
            hessian: [[-(x + size) * p * q, mixed], [mixed, bend]],
        }
    }

    fn counts(self) -> Counts {
        let mode = (self.mean * (1.0 - self.size.recip())).floor().max(0.0);
        Counts { mode, sd: self.mean.sqrt() / self.chances.p.sqrt(), most: f64::INFINITY }
    }

    fn escort(self, a: f64) -> Escort<2> {
        let at_size = digamma_excess(self.size);
        self.counts().escort(a, |x| self.smooth(x, at_size))
    }
}

fn in_parameters(theta: &[f64], x: f64) -> Smooth<2> {
    let changes = [from_log(theta[0]), from_log(theta[1])];
    Member::of(theta).smooth(x, digamma_excess(theta[1])).changed(changes)
}

/// The member with this mean and about this variance.
fn by_moments(mean: f64, sd: f64) -> Vec<f64> {
    vec![mean, mean / (sd / mean * sd - 1.0).max(LEAST_EXCESS)]
}

impl Family for NegativeBinomial {
    fn name(&self) -> &str {
        "negative-binomial"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("mean"), Parameter::positive("size")]
    }

    fn support(&self) -> Support {
        Support::Counts
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        Member::of(theta).log_density(x[0])
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        Ok(by_moments(mean_count(data)?, rough::mean_and_sd(data, |x| x[0]).1))
    }

    fn extra_starts(&self, data: &Data<'_>) -> Vec<Vec<f64>> {
        vec![by_moments(median_count(data), rough::median_and_mad(data, |x| x[0]).1)]
    }

    fn score(&self, theta: &[f64], x: &[f64], score: &mut [f64]) -> bool {
        in_parameters(theta, x[0]).write_score(score)
    }

    fn hessian(&self, theta: &[f64], x: &[f64], hessian: &mut [f64]) -> bool {
        in_parameters(theta, x[0]).write_hessian(hessian)
    }

    fn escort(&self, theta: &[f64], a: f64, _: &[f64]) -> Option<Moments> {
        let changes = [from_log(theta[0]), from_log(theta[1])];
        Some(Member::of(theta).escort(a).changed(changes).moments(a))
    }

    /// A Poisson count whose mean has a gamma distribution.
    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        crate::fill(rows, rng, rand_distr::Gamma::new(theta[1], theta[0] / theta[1]))
            && rows.iter_mut().all(|x| {
                let law = rand_distr::Poisson::new(x.max(f64::MIN_POSITIVE));
                law.map(|law| *x = rng.sample(law)).is_ok()
            })
    }

    fn batch(&self, batch: &mut Batch<'_>) {
        let mut at_size = remembered(digamma_excess);
        batch.log_densities(|free, x| Member::new(free).log_density(x[0]));
        batch.derivatives(|free, x, out| {
            let member = Member::new(free);
            member.smooth(x[0], at_size(member.size)).write(out)
        });
        batch.escorts(|free, a, _, out| Member::new(free).escort(a).write(out));
        batch.tail_probabilities(|free, x| {
            let member = Member::new(free);
            let sides = |count: f64| member.chances.beta_sides(member.size, count + 1.0);
            member.counts().tail(x[0], |x| member.log_density(x), sides)
        });
    }
}
