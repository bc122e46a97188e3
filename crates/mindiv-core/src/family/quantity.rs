//! Named functions of the parameters.

/// The scale on which an estimate is nearest to normal, and so on which its interval is symmetric.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scale {
    Linear,
    Log,
    Logit,
}

/// A named function of the parameters at one point, with its gradient.
///
/// A family lists these in [`Family::derived`](crate::Family::derived), and a fit then gives each
/// a standard error and an interval.
///
/// ```
/// use mindiv::extend::Quantity;
///
/// let (shape, scale) = (2.0, 5.0);
/// let mean = Quantity::positive("mean", shape * scale, [scale, shape]);
/// assert_eq!(mean.value(), 10.0);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Quantity {
    pub(crate) name: String,
    pub(crate) value: f64,
    pub(crate) gradient: Vec<f64>,
    pub(crate) scale: Scale,
    pub(crate) range: (f64, f64),
    /// Its place in the parameters, if it is one of them.
    pub(crate) entry: Option<usize>,
}

impl Quantity {
    /// A quantity whose interval is symmetric about its value.
    pub fn real(name: impl Into<String>, value: f64, gradient: impl Into<Vec<f64>>) -> Self {
        Self {
            name: name.into(),
            value,
            gradient: gradient.into(),
            scale: Scale::Linear,
            range: (f64::NEG_INFINITY, f64::INFINITY),
            entry: None,
        }
    }

    /// A positive quantity, whose interval is found on the scale of its logarithm.
    pub fn positive(name: impl Into<String>, value: f64, gradient: impl Into<Vec<f64>>) -> Self {
        Self { scale: Scale::Log, ..Self::real(name, value, gradient) }
    }

    /// The quantity with its interval cut off at these bounds, such as ±π/2 for a latitude.
    #[must_use]
    pub fn within(self, low: f64, high: f64) -> Self {
        Self { range: (low, high), ..self }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its value.
    pub fn value(&self) -> f64 {
        self.value
    }
}
