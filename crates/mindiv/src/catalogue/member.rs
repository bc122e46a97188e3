//! Families and divergences with their types erased, so that one copy of the estimator serves them all.

use std::{slice::Chunks, sync::Arc};

use crate::{
    Beta, Censored, Divergence, Family, Gamma, KullbackLeibler, Mixture, Regression,
    directional::MeanDirection, extend::Term,
};

pub(super) type Any = Box<dyn Member>;

/// A built-in family, or a combinator around one.
pub(super) trait Member: Family + Erased {
    fn nest(&self) -> Nest<'_>;
}

/// What a family is made of.
pub(super) enum Nest<'m> {
    Plain,
    Custom,
    Directional(&'m dyn MeanDirection),
    Regression(&'m Regression<Any>),
    Mixture(&'m Mixture<Any>),
    Censored(&'m Censored<Any>),
}

impl Member for Regression<Any> {
    fn nest(&self) -> Nest<'_> {
        Nest::Regression(self)
    }
}

impl Member for Mixture<Any> {
    fn nest(&self) -> Nest<'_> {
        Nest::Mixture(self)
    }
}

impl Member for Censored<Any> {
    fn nest(&self) -> Nest<'_> {
        Nest::Censored(self)
    }
}

/// A family that is not built in.
pub(super) trait Custom: Family {
    fn shared(&self) -> Box<dyn Custom>;
}

impl<F: Family + 'static> Custom for Arc<F> {
    fn shared(&self) -> Box<dyn Custom> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn Custom> {
    fn clone(&self) -> Self {
        (**self).shared()
    }
}

impl Member for Box<dyn Custom> {
    fn nest(&self) -> Nest<'_> {
        Nest::Custom
    }
}

#[cfg(feature = "serde")]
use serde::Serialize as Saveable;
#[cfg(not(feature = "serde"))]
use std::marker::Sized as Saveable;

/// What `Clone` and `Serialize` give, in a form that a trait object can have.
pub(super) trait Erased {
    fn boxed(&self) -> Any;
    #[cfg(feature = "serde")]
    fn settings(&self) -> serde_json::Result<serde_json::Value>;
}

impl<F: Member + Clone + Saveable + 'static> Erased for F {
    fn boxed(&self) -> Any {
        Box::new(self.clone())
    }

    #[cfg(feature = "serde")]
    fn settings(&self) -> serde_json::Result<serde_json::Value> {
        serde_json::to_value(self)
    }
}

impl Clone for Any {
    fn clone(&self) -> Self {
        (**self).boxed()
    }
}

/// The family of one complete row of one component.
pub(super) fn complete(family: &Any) -> &Any {
    match family.nest() {
        Nest::Mixture(mixture) => mixture.family(),
        Nest::Censored(censored) => censored.family(),
        _ => family,
    }
}

/// The weights in `theta`, and each component's parameters.
pub(super) fn split<'t>(family: &Any, theta: &'t [f64]) -> (&'t [f64], Chunks<'t, f64>) {
    let (weights, rest) = match family.nest() {
        Nest::Mixture(mixture) if mixture.components() > 1 => theta.split_at(mixture.components()),
        _ => (&[1.0][..], theta),
    };
    (weights, rest.chunks(rest.len() / weights.len()))
}

/// The built-in family inside all the combinators.
pub(super) fn innermost(family: &Any) -> &Any {
    match family.nest() {
        Nest::Plain | Nest::Custom | Nest::Directional(_) => family,
        Nest::Regression(regression) => innermost(regression.family()),
        Nest::Mixture(_) | Nest::Censored(_) => innermost(complete(family)),
    }
}

#[derive(Clone, Copy)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(untagged))]
pub(super) enum AnyDivergence {
    Likelihood(KullbackLeibler),
    Beta(Beta),
    Gamma(Gamma),
}

impl AnyDivergence {
    fn get(&self) -> &dyn Divergence {
        match self {
            Self::Likelihood(own) => own,
            Self::Beta(own) => own,
            Self::Gamma(own) => own,
        }
    }
}

impl Divergence for AnyDivergence {
    fn tuning(&self) -> f64 {
        self.get().tuning()
    }

    fn data_term(&self, h: f64) -> Term {
        self.get().data_term(h)
    }

    fn model_term(&self, h: f64) -> Term {
        self.get().model_term(h)
    }

    fn name(&self) -> &str {
        self.get().name()
    }
}
