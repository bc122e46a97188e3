//! Links from a linear predictor to a parameter, for a [`Regression`](crate::Regression).

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use statrs::function::erf::erfc;

use super::free::{Free, compose};
use crate::math::special::normal_deviate;

/// Beyond this normal deviate the tail is about to underflow, and its series is right to twelve digits.
const FAR_DEVIATE: f64 = 30.0;
/// Below this predictor, the complementary log-log link equals the logit link to rounding.
const RARE: f64 = -36.0;
/// Above this one its logit would overflow when squared, and the chance of a failure has long been 0.
const CERTAIN: f64 = 300.0;

/// A smooth, monotone function that turns a parameter into a linear predictor η.
///
/// ```
/// use mindiv::{link::Link, prelude::*};
///
/// struct SquareRoot;
///
/// impl Link for SquareRoot {
///     fn predictor(&self, value: f64) -> f64 {
///         value.sqrt()
///     }
///     fn inverse(&self, eta: f64) -> [f64; 3] {
///         [eta * eta, 2.0 * eta, 2.0]
///     }
/// }
///
/// let family = Regression::new(Poisson::new(), "mean", ["x"])?.link("mean", SquareRoot)?;
/// let data = Data::from_rows([[0, 3], [0, 5], [1, 8], [1, 10]])?;
/// let fit = Estimator::new(family, KullbackLeibler).fit(&data)?;
/// assert!((fit.quantity("mean:x")?.value() - 1.0).abs() < 1e-9);
/// # Ok::<(), Error>(())
/// ```
pub trait Link: Send + Sync {
    /// The predictor that gives the parameter this `value`.
    fn predictor(&self, value: f64) -> f64;

    /// The parameter's value at `eta`, and its first two derivatives.
    fn inverse(&self, eta: f64) -> [f64; 3];

    /// The same for the logarithm of the value. Override it where the value itself would overflow.
    fn log_inverse(&self, eta: f64) -> [f64; 3] {
        let value = self.inverse(eta);
        compose(Free::LOG.coordinate(value[0]), value)
    }

    /// The same for the logit of the value. Override it where the value itself would round to 1.
    fn logit_inverse(&self, eta: f64) -> [f64; 3] {
        let value = self.inverse(eta);
        compose(Free::LOGIT.coordinate(value[0]), value)
    }

    /// The name in saved fits. By default, the type's name.
    fn name(&self) -> &str {
        crate::short_type_name::<Self>()
    }
}

/// η = θ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Identity;

impl Link for Identity {
    fn predictor(&self, value: f64) -> f64 {
        value
    }

    fn inverse(&self, eta: f64) -> [f64; 3] {
        [eta, 1.0, 0.0]
    }

    fn name(&self) -> &str {
        "identity"
    }
}

/// η = log θ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Log;

impl Link for Log {
    fn predictor(&self, value: f64) -> f64 {
        value.ln()
    }

    fn inverse(&self, eta: f64) -> [f64; 3] {
        [eta.exp(); 3]
    }

    fn log_inverse(&self, eta: f64) -> [f64; 3] {
        [eta, 1.0, 0.0]
    }

    fn name(&self) -> &str {
        "log"
    }
}

/// η = −log θ. For a rate, η is then the logarithm of the mean waiting time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NegativeLog;

impl Link for NegativeLog {
    fn predictor(&self, value: f64) -> f64 {
        -value.ln()
    }

    fn inverse(&self, eta: f64) -> [f64; 3] {
        compose(Log.inverse(-eta), self.log_inverse(eta))
    }

    fn log_inverse(&self, eta: f64) -> [f64; 3] {
        [-eta, -1.0, 0.0]
    }

    fn name(&self) -> &str {
        "negative-log"
    }
}

/// Defines a link for a probability by its predictor and by the logit of its inverse.
macro_rules! probability_link {
    ($(#[$doc:meta])* $link:ident, $name:literal, $predictor:expr, $logit:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub struct $link;

        impl Link for $link {
            fn predictor(&self, value: f64) -> f64 {
                $predictor(value)
            }

            fn inverse(&self, eta: f64) -> [f64; 3] {
                let logit = self.logit_inverse(eta);
                compose(Free::LOGIT.value(logit[0]), logit)
            }

            fn logit_inverse(&self, eta: f64) -> [f64; 3] {
                $logit(eta)
            }

            fn name(&self) -> &str {
                $name
            }
        }
    };
}

probability_link! {
    /// η = log(θ/(1 − θ)).
    Logit, "logit", |value| Free::LOGIT.coordinate(value)[0], |eta| [eta, 1.0, 0.0]
}

probability_link! {
    /// η = Φ⁻¹(θ), the normal quantile.
    Probit, "probit", |value| -normal_deviate(value), probit_logit
}

probability_link! {
    /// η = log(−log(1 − θ)), the complementary log-log.
    Cloglog, "cloglog", |value: f64| (-(-value).ln_1p()).ln(), cloglog_logit
}

fn probit_logit(eta: f64) -> [f64; 3] {
    let above = log_normal_tail(-eta);
    let below = log_normal_tail(eta);
    [above[0] - below[0], -above[1] - below[1], above[2] - below[2]]
}

/// log P(Z > z), with its derivatives.
fn log_normal_tail(z: f64) -> [f64; 3] {
    let log_density = -0.5 * (z * z + TAU.ln());
    if z < FAR_DEVIATE {
        let log = (0.5 * erfc(z * FRAC_1_SQRT_2)).ln();
        let hazard = (log_density - log).exp();
        return [log, -hazard, -hazard * (hazard - z)];
    }
    // Laplace's continued fraction for the hazard, less z.
    let excess = (1..=8).rev().fold(0.0, |rest, k| f64::from(k) / (z + rest));
    [log_density - (z + excess).ln(), -(z + excess), -(z + excess) * excess]
}

fn cloglog_logit(eta: f64) -> [f64; 3] {
    if eta < RARE {
        return [eta, 1.0, 0.0];
    }
    let hazard = eta.min(CERTAIN).exp();
    let chance = -(-hazard).exp_m1();
    let slope = hazard / chance;
    [hazard + chance.ln(), slope, slope * (1.0 - slope * (-hazard).exp())]
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn each_link_has_its_known_values_and_its_own_derivatives() {
        let known: [(&dyn Link, f64); 6] = [
            (&Identity, 0.5),
            (&Log, 1.648_721_270_700_128),
            (&NegativeLog, 0.606_530_659_712_633),
            (&Logit, 0.622_459_331_201_855),
            (&Probit, 0.691_462_461_274_013),
            (&Cloglog, 0.807_704_354_452_035),
        ];
        for (link, value) in known {
            let [at, above, below] = [0.5, 0.500_01, 0.499_99].map(|eta| link.inverse(eta));
            assert_relative_eq!(at[0], value, max_relative = 1e-9);
            assert_relative_eq!(link.predictor(value), 0.5, max_relative = 1e-9);
            for i in [1, 2] {
                assert_relative_eq!(at[i], (above[i - 1] - below[i - 1]) / 2e-5, epsilon = 1e-7);
            }
        }
    }

    #[test]
    fn a_logit_is_smooth_across_each_change_of_formula() {
        let switches: [(&dyn Link, f64); 3] =
            [(&Probit, FAR_DEVIATE), (&Probit, -FAR_DEVIATE), (&Cloglog, RARE)];
        for (link, eta) in switches {
            let [below, above] = [eta - 1e-11, eta + 1e-11].map(|eta| link.logit_inverse(eta));
            assert_relative_eq!(&below[..], &above[..], epsilon = 1e-9, max_relative = 1e-6);
        }
    }
}
