//! The losses whose mean is minimised.

use crate::{Error, Result, Warning, WarningKind};

/// Two unremarkable values of h, at which a divergence's terms are checked.
const PROBES: [f64; 2] = [-0.7, 0.4];
/// The identities between the terms hold to rounding, and this is far above it.
const SLACK: f64 = 1e-9;

/// A loss ρ(ℓ, h) of a row's log density ℓ and the log power integral h = log ∫ f^(1+a):
///
/// ρ(ℓ, h) = A(h) − B(h) · exp(aℓ) / a
///
/// Being linear in fᵃ is what lets a loss be Fisher consistent for every family, and what lets one
/// pass over the rows serve every divergence. A divergence therefore states only its tuning a and
/// the two [`Term`]s. At a = 0 the terms are not used, and the loss is −ℓ.
///
/// The terms must satisfy A′ = eʰ (B/(1+a) + B′/a). The estimator refuses them otherwise. The
/// truth is certain to be a minimum only if B′/B ≥ −a/(1+a), and a fit warns where that fails.
///
/// ```
/// use mindiv::{extend::Term, prelude::*};
///
/// /// Half-way between the beta and gamma divergences.
/// struct Midway(f64);
///
/// impl Divergence for Midway {
///     fn tuning(&self) -> f64 {
///         self.0
///     }
///     fn data_term(&self, h: f64) -> Term {
///         let slope = -0.5 * self.0 / (1.0 + self.0);
///         Term::exp(slope * h, slope, 0.0)
///     }
///     fn model_term(&self, h: f64) -> Term {
///         let slope = 1.0 - 0.5 * self.0 / (1.0 + self.0);
///         Term::exp(slope * h, slope, 0.0).times(1.0 / (2.0 + self.0))
///     }
/// }
///
/// let data = Data::column(&[9.1, 9.6, 9.9, 10.0, 10.1, 10.4, 10.9, 55.0]);
/// let fit = Estimator::new(Normal::new(), Midway(0.3)).fit(&data)?;
/// assert!((fit.estimate()[0] - 10.0).abs() < 1e-6);
/// # Ok::<(), Error>(())
/// ```
pub trait Divergence: Send + Sync {
    /// The power a ≥ 0 to which the density is raised to weigh a row.
    fn tuning(&self) -> f64;

    /// B(h), which must be positive.
    fn data_term(&self, h: f64) -> Term;

    /// A(h).
    fn model_term(&self, h: f64) -> Term;

    /// The name in summaries and saved fits. By default, the type's name.
    fn name(&self) -> &str {
        crate::short_type_name::<Self>()
    }
}

/// A function c · exp(e(h)) at one h, with the first two derivatives of e.
///
/// Terms are kept in this form because eʰ itself overflows in high dimensions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Term {
    pub(crate) coefficient: f64,
    pub(crate) exponent: f64,
    pub(crate) slope: f64,
    pub(crate) curvature: f64,
}

impl Term {
    /// The constant 0.
    pub const ZERO: Self = Self::ONE.times(0.0);

    /// The constant 1.
    pub const ONE: Self = Self::exp(0.0, 0.0, 0.0);

    /// exp(e(h)), from e(h), e′(h) and e″(h).
    pub const fn exp(exponent: f64, slope: f64, curvature: f64) -> Self {
        Self { coefficient: 1.0, exponent, slope, curvature }
    }

    /// The term times a constant that does not depend on h.
    #[must_use]
    pub const fn times(self, constant: f64) -> Self {
        Self { coefficient: self.coefficient * constant, ..self }
    }
}

/// The Kullback–Leibler divergence, ρ = −ℓ: maximum likelihood.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct KullbackLeibler;

impl Divergence for KullbackLeibler {
    fn tuning(&self) -> f64 {
        0.0
    }

    fn data_term(&self, _: f64) -> Term {
        Term::ONE
    }

    fn model_term(&self, _: f64) -> Term {
        Term::ZERO
    }

    fn name(&self) -> &str {
        "kl"
    }
}

/// The beta, or density power, divergence of Basu, Harris, Hjort and Jones (1998):
/// ρ = eʰ/(1+β) − exp(βℓ)/β.
///
/// ```
/// use mindiv::prelude::*;
///
/// assert_eq!(Beta::new(0.25)?.tuning(), 0.25);
/// assert!(Beta::new(-1.0).is_err());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Beta {
    tuning: f64,
}

impl Beta {
    /// The divergence with this β. At 0 it is [`KullbackLeibler`].
    ///
    /// # Errors
    /// If `tuning` is negative or not finite.
    pub fn new(tuning: f64) -> Result<Self> {
        check_tuning(tuning).map(|tuning| Self { tuning })
    }
}

impl Divergence for Beta {
    fn tuning(&self) -> f64 {
        self.tuning
    }

    fn data_term(&self, _: f64) -> Term {
        Term::ONE
    }

    fn model_term(&self, h: f64) -> Term {
        Term::exp(h, 1.0, 0.0).times(1.0 / (1.0 + self.tuning))
    }

    fn name(&self) -> &str {
        "beta"
    }
}

/// The gamma divergence of Jones, Hjort, Harris and Basu (2001) and Fujisawa and Eguchi (2008):
/// ρ = −exp(γ(ℓ − h/(1+γ)))/γ.
///
/// Distant outliers leave its estimate almost unbiased, even when there are many. For the
/// distribution of the same name, see `GammaDistribution`.
///
/// ```
/// use mindiv::prelude::*;
///
/// assert_eq!(Gamma::new(0.48)?.tuning(), 0.48);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Gamma {
    tuning: f64,
}

impl Gamma {
    /// The divergence with this γ. At 0 it is [`KullbackLeibler`].
    ///
    /// # Errors
    /// If `tuning` is negative or not finite.
    pub fn new(tuning: f64) -> Result<Self> {
        check_tuning(tuning).map(|tuning| Self { tuning })
    }
}

impl Divergence for Gamma {
    fn tuning(&self) -> f64 {
        self.tuning
    }

    fn data_term(&self, h: f64) -> Term {
        let slope = -self.tuning / (1.0 + self.tuning);
        Term::exp(slope * h, slope, 0.0)
    }

    fn model_term(&self, _: f64) -> Term {
        Term::ZERO
    }

    fn name(&self) -> &str {
        "gamma"
    }
}

pub(crate) fn check_tuning(tuning: f64) -> Result<f64> {
    if tuning.is_finite() && tuning >= 0.0 {
        Ok(tuning)
    } else {
        Err(Error::invalid("the tuning", tuning, "finite and at least 0"))
    }
}

/// The tuning as the arithmetic uses it. One that is too small to change any weight is 0.
pub(crate) fn power(divergence: &dyn Divergence) -> f64 {
    if divergence.tuning() < 1e-200 { 0.0 } else { divergence.tuning() }
}

/// Refuses a divergence whose estimator would be biased at the model, or whose derivatives are wrong.
pub(crate) fn check(divergence: &dyn Divergence) -> Result<()> {
    check_tuning(divergence.tuning())?;
    let a = power(divergence);
    if a == 0.0 {
        return Ok(());
    }
    let refuse = |problem: &str, need: &str| {
        Err(Error::invalid(format_args!("the divergence `{}`", divergence.name()), problem, need))
    };
    for h in PROBES {
        let model = divergence.model_term(h);
        let data = divergence.data_term(h);
        if !(data.coefficient > 0.0 && data.exponent.is_finite()) {
            return refuse("without a positive `data_term`", "positive in it");
        }
        const STEP: f64 = 1e-4;
        let terms = [
            (model, [-STEP, STEP].map(|d| divergence.model_term(h + d))),
            (data, [-STEP, STEP].map(|d| divergence.data_term(h + d))),
        ];
        for (at, [below, above]) in terms {
            let agrees = |derivative: f64, change: f64| {
                (derivative - change / (2.0 * STEP)).abs() <= 1e-5 * (1.0 + derivative.abs())
            };
            if !(agrees(at.slope, above.exponent - below.exponent)
                && agrees(at.curvature, above.slope - below.slope)
                && below.coefficient == above.coefficient)
            {
                return refuse(
                    "inconsistent in a term",
                    "c·exp(e(h)) in each term, with a constant c and the true e′ and e″",
                );
            }
        }
        let found = model.coefficient / data.coefficient
            * model.slope
            * (model.exponent - data.exponent - h).exp();
        if !((found - 1.0 / (1.0 + a) - data.slope / a).abs() <= SLACK) {
            return refuse(
                "not Fisher consistent",
                "such that A′ = eʰ(B/(1+a) + B′/a) for its `model_term` A and `data_term` B",
            );
        }
    }
    Ok(())
}

/// A warning if the truth need not be a minimum of the loss, at the probes or at a fit's own `h`.
pub(crate) fn doubt(divergence: &dyn Divergence, h: Option<f64>) -> Option<Warning> {
    let a = power(divergence);
    let fails = |&h: &f64| a > 0.0 && divergence.data_term(h).slope < -a / (1.0 + a) - SLACK;
    let h = h.into_iter().chain(PROBES).find(fails)?;
    Some(Warning::new(
        WarningKind::Divergence,
        format_args!(
            "the divergence `{}` has B′/B below −a/(1+a) at h = {h:.3}, so the true parameters may be a \
             maximum of its loss; make its `data_term` fall no faster than the gamma divergence's",
            divergence.name()
        ),
    ))
}

/// The solver's error or, if the truth may be no minimum of this loss, one that says so.
pub(crate) fn blame(divergence: &dyn Divergence, error: Error) -> Error {
    match (&error, doubt(divergence, None)) {
        (Error::BadRow { .. } | Error::InvalidArgument { .. }, _) | (_, None) => error,
        (_, Some(doubt)) => Error::unavailable("a fit", doubt),
    }
}
