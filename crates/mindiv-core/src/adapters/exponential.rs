//! Exponential families, whose power integrals follow from the log partition function.

use rand::Rng;

use crate::{Data, Family, Parameter, Result, Support};

/// A family with log f(x) = η(θ)′T(x) − A(η) + log b(x). Wrap it in [`FromExponential`] to fit it.
///
/// If b is constant, f^(1+a) is proportional to the member at (1+a)η, so that
/// h = A((1+a)η) − (1+a)A(η) needs no integration. Fold any constant into A.
///
/// ```
/// use mindiv::{extend::{ExponentialFamily, FromExponential}, prelude::*};
///
/// struct Geometric;
///
/// impl ExponentialFamily for Geometric {
///     fn parameters(&self) -> Vec<Parameter> {
///         vec![Parameter::unit_interval("p")]
///     }
///     fn support(&self) -> Support {
///         Support::Counts
///     }
///     fn natural(&self, theta: &[f64]) -> Vec<f64> {
///         vec![(-theta[0]).ln_1p()]
///     }
///     fn statistic(&self, x: &[f64], out: &mut [f64]) {
///         out[0] = x[0];
///     }
///     fn log_partition(&self, eta: &[f64]) -> f64 {
///         -(-eta[0].exp_m1()).ln()
///     }
///     fn start(&self, data: &Data) -> Result<Vec<f64>> {
///         Ok(vec![1.0 / (1.0 + data.means()[0])])
///     }
/// }
///
/// let waits = Data::column(&[0.0, 0.0, 1.0, 1.0, 2.0, 3.0, 4.0, 6.0, 250.0]);
/// let fit = Estimator::new(FromExponential::new(Geometric), Gamma::new(0.3)?).fit(&waits)?;
/// assert!((0.25..0.35).contains(&fit.estimate()[0]));
/// # Ok::<(), Error>(())
/// ```
#[allow(unused_variables)]
pub trait ExponentialFamily: Send + Sync {
    /// As [`Family::parameters`].
    fn parameters(&self) -> Vec<Parameter>;

    /// As [`Family::support`].
    fn support(&self) -> Support;

    /// The natural parameters η(θ).
    fn natural(&self, theta: &[f64]) -> Vec<f64>;

    /// Writes the sufficient statistic T(x), which is as long as η.
    fn statistic(&self, x: &[f64], out: &mut [f64]);

    /// A(η), for any natural parameters. Return infinity or NaN where the integral diverges.
    fn log_partition(&self, eta: &[f64]) -> f64;

    /// As [`Family::start`].
    ///
    /// # Errors
    /// If the rows cannot determine the parameters.
    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>>;

    /// log b(x), for every x, if it is not 0. The power integral is then numerical.
    fn log_base(&self, x: &[f64]) -> Option<f64> {
        None
    }

    /// As [`Family::sample`].
    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        false
    }

    /// As [`Family::name`].
    fn name(&self) -> &str {
        crate::short_type_name::<Self>()
    }
}

/// An [`ExponentialFamily`] as a [`Family`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub struct FromExponential<E>(E);

impl<E: ExponentialFamily> FromExponential<E> {
    /// Wraps the family.
    pub fn new(family: E) -> Self {
        Self(family)
    }
}

impl<E: ExponentialFamily> Family for FromExponential<E> {
    fn parameters(&self) -> Vec<Parameter> {
        self.0.parameters()
    }

    fn support(&self) -> Support {
        self.0.support()
    }

    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let mut out = [0.0];
        self.log_densities(theta, x, &mut out);
        out[0]
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        self.0.start(data)
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn log_power_integral(&self, theta: &[f64], a: f64, _: &[f64]) -> Option<f64> {
        self.0.log_base(&self.support().some_point()).is_none().then(|| {
            let eta = self.0.natural(theta);
            let escort =
                self.0.log_partition(&eta.iter().map(|eta| (1.0 + a) * eta).collect::<Vec<_>>());
            if escort.is_nan() {
                f64::INFINITY
            } else {
                escort - (1.0 + a) * self.0.log_partition(&eta)
            }
        })
    }

    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        self.0.sample(theta, rng, rows)
    }

    fn log_densities(&self, theta: &[f64], rows: &[f64], out: &mut [f64]) {
        let eta = self.0.natural(theta);
        let (log_partition, mut statistic) = (self.0.log_partition(&eta), vec![0.0; eta.len()]);
        for (out, x) in out.iter_mut().zip(rows.chunks_exact(self.support().width())) {
            self.0.statistic(x, &mut statistic);
            *out = eta.iter().zip(&statistic).map(|(eta, t)| eta * t).sum::<f64>() - log_partition
                + self.0.log_base(x).unwrap_or(0.0);
        }
    }
}
