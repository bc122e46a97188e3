//! The table of the built-in families. A new one needs a line here, and nothing in any front end.

use std::ops::RangeInclusive;

use super::member::{Any, Member, Nest};
use crate::{
    Error, Result, Support,
    classical::{
        Binomial, Exponential, GammaDistribution, LinearRegression, LogNormal, MultivariateNormal,
        NegativeBinomial, Normal, Poisson, Weibull,
    },
    directional::{JonesPewsey, Kent, MeanDirection, VonMisesFisher, Watson},
};

/// What a family describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Response {
    /// A unit vector.
    Direction,
    /// A unit vector that is the same as its opposite.
    Axis,
    /// A continuous number, which may be censored.
    Number,
    /// A whole number from 0 up.
    Count,
    /// The successes in a number of trials, which is 1 unless the rows give it.
    Successes,
    /// Several numbers.
    Vector,
}

impl Response {
    /// Whether it is a direction or an axis.
    pub fn is_unit_vector(self) -> bool {
        matches!(self, Self::Direction | Self::Axis)
    }
}

/// How covariates enter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Driven {
    Nothing,
    /// They drive this parameter, by the link that suits its constraint.
    Parameter(&'static str),
    /// They drive the log of this parameter's inverse.
    Inverse(&'static str),
    /// The family is a regression already, and its first parameter holds the coefficients. It is the same model as a
    /// [`Regression`](crate::Regression) of the family with this name, which is slower but centres the covariates.
    Itself(&'static str),
}

/// The sizes in a row.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub(super) response: usize,
    pub(super) covariates: usize,
    pub(super) has_trials: bool,
}

/// A built-in family.
#[derive(Debug)]
pub struct Entry {
    name: &'static str,
    title: &'static str,
    response: Response,
    widths: RangeInclusive<usize>,
    pub(super) driven: Driven,
    /// The parameter that is its central direction, if one is.
    pub(super) pole: Option<&'static str>,
    pub(super) build: fn(Sizes) -> Result<Any>,
    #[cfg(feature = "serde")]
    pub(super) load: fn(serde_json::Value) -> serde_json::Result<Any>,
}

macro_rules! entries {
    ($($kind:ty: $name:literal, $title:literal, $response:ident, $widths:expr, $driven:expr, $pole:expr, |$sizes:pat_param| $build:expr;)*) => {
        static ENTRIES: &[Entry] = &[$(Entry {
            name: $name,
            title: $title,
            response: Response::$response,
            widths: $widths,
            driven: { use Driven::*; $driven },
            pole: $pole,
            build: |$sizes| Ok(Box::new($build)),
            #[cfg(feature = "serde")]
            load: |settings| Ok(Box::new(serde_json::from_value::<$kind>(settings)?)),
        }),*];

        $(impl Member for $kind {
            fn nest(&self) -> Nest<'_> {
                entries!(@nest $response, self)
            }
        })*
    };
    (@nest Direction, $family:expr) => { Nest::Directional($family as &dyn MeanDirection) };
    (@nest Axis, $family:expr) => { entries!(@nest Direction, $family) };
    (@nest $other:ident, $family:expr) => { Nest::Plain };
}

// The first for each kind of response is the usual one. The widest rows are those that can be fitted in reasonable time and memory.
entries! {
    VonMisesFisher: "vmf", "von Mises–Fisher", Direction, 2..=65_536, Parameter("xi"), None, |sizes| VonMisesFisher::new(sizes.response)?;
    Watson: "watson", "Watson", Axis, 2..=512, Nothing, Some("axis"), |sizes| Watson::new(sizes.response)?;
    Kent: "kent", "Kent", Direction, 3..=3, Nothing, Some("mean_direction"), |_| Kent::new();
    JonesPewsey: "jones-pewsey", "Jones–Pewsey", Direction, 2..=2, Nothing, Some("mean_direction"), |_| JonesPewsey::new();
    Normal: "normal", "Normal", Number, 1..=1, Parameter("mean"), None, |_| Normal::new();
    MultivariateNormal: "mvnormal", "Multivariate normal", Vector, 1..=100, Nothing, None, |sizes| MultivariateNormal::new(sizes.response)?;
    Exponential: "exponential", "Exponential", Number, 1..=1, Inverse("rate"), None, |_| Exponential::new();
    Poisson: "poisson", "Poisson", Count, 1..=1, Parameter("mean"), None, |_| Poisson::new();
    GammaDistribution: "gamma", "Gamma", Number, 1..=1, Parameter("scale"), None, |_| GammaDistribution::new();
    Weibull: "weibull", "Weibull", Number, 1..=1, Parameter("scale"), None, |_| Weibull::new();
    LogNormal: "lognormal", "Log-normal", Number, 1..=1, Parameter("meanlog"), None, |_| LogNormal::new();
    Binomial: "binomial", "Binomial", Successes, 1..=1, Parameter("probability"), None,
        |sizes| if sizes.has_trials { Binomial::with_trials_in_rows() } else { Binomial::bernoulli() };
    NegativeBinomial: "negative-binomial", "Negative binomial", Count, 1..=1, Parameter("mean"), None, |_| NegativeBinomial::new();
    LinearRegression: "linear", "Linear", Number, 1..=1, Itself("normal"), None, |sizes| LinearRegression::new(sizes.covariates);
}

/// What stands in for a family that is not built in.
const fn custom(response: Response, widths: RangeInclusive<usize>) -> Entry {
    Entry {
        name: "custom",
        title: "Custom",
        response,
        widths,
        driven: Driven::Nothing,
        pole: None,
        build: |_| Err(Error::invalid("the family", "a stand-in", "given to `Recipe::custom`")),
        #[cfg(feature = "serde")]
        load: |_| Err(serde::de::Error::custom("a custom family cannot be loaded")),
    }
}

impl Entry {
    pub(super) fn custom(support: Support) -> &'static Self {
        static STAND_INS: [Entry; 3] = [
            custom(Response::Number, 1..=1),
            custom(Response::Count, 1..=1),
            custom(Response::Vector, 2..=usize::MAX),
        ];
        match support {
            _ if support.width() > 1 => &STAND_INS[2],
            Support::Counts | Support::CountsUpTo(_) => &STAND_INS[1],
            _ => &STAND_INS[0],
        }
    }

    /// The usual family for this kind of response.
    pub fn usual(response: Response) -> &'static Self {
        ENTRIES.iter().find(|entry| entry.response == response).unwrap_or(&ENTRIES[0])
    }

    /// All of them.
    pub fn all() -> &'static [Self] {
        ENTRIES
    }

    /// The family with this name, in any letter case.
    ///
    /// # Errors
    /// If there is none.
    pub fn named(name: &str) -> Result<&'static Self> {
        ENTRIES.iter().find(|entry| entry.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let needed = format_args!("one of {}", Self::names(|_| true));
            Error::invalid("the family", format_args!("`{name}`"), needed)
        })
    }

    /// The names of those that pass a test, for a message.
    #[doc(hidden)]
    pub fn names(test: impl Fn(&Self) -> bool) -> String {
        Vec::from_iter(ENTRIES.iter().filter(|entry| test(entry)).map(Self::name)).join(", ")
    }

    /// Its [`Family::name`](crate::Family::name).
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Its name in a heading.
    pub fn title(&self) -> &'static str {
        self.title
    }

    /// What it describes.
    pub fn response(&self) -> Response {
        self.response
    }

    /// How many numbers a response may have.
    pub fn widths(&self) -> RangeInclusive<usize> {
        self.widths.clone()
    }

    /// Whether a [`Recipe`](super::Recipe) may give it covariates.
    pub fn takes_covariates(&self) -> bool {
        self.driven != Driven::Nothing
    }

    /// Whether it may give it an offset too.
    pub fn takes_offset(&self) -> bool {
        self.takes_covariates() && !self.is_regression() && self.widths == (1..=1)
    }

    /// The family that this one becomes where a parameter runs to [the edge of its range](Error::Boundary), if that is built in.
    #[doc(hidden)]
    pub fn limit(&self, parameter: &str) -> Option<&'static Self> {
        (self.name == "negative-binomial" && parameter.ends_with("size"))
            .then(|| Self::named("poisson").ok())?
    }

    /// Whether its response is one number that may be negative.
    #[doc(hidden)]
    pub fn is_on_the_line(&self) -> bool {
        (self.build)(Sizes { response: 1, covariates: 0, has_trials: false })
            .is_ok_and(|own| own.support() == Support::Line)
    }

    /// Whether it is a regression even when it is given none.
    pub fn is_regression(&self) -> bool {
        matches!(self.driven, Driven::Itself(_))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}
