//! What crosses the seam: a request, the pure function that answers it on one partition, and answers that merge.

use std::{fmt, sync::Arc};

use super::inventory::{Inventory, Pick, Picked};
use crate::{
    Data, Divergence, Error, Family, KullbackLeibler, Result, divergence,
    family::{Kinks, Spec},
    loss::{self, At, Question},
    model::Local,
};

/// A question that can travel in a request.
pub(crate) trait Carried: Question {
    fn query(self) -> Query;
    fn sum(reply: Reply) -> Result<Self::Sum>;
}

/// Lists every question once, and derives from that the values that carry them and their sums.
macro_rules! questions {
    ($($name:ident: $question:ty,)*) => {
        #[derive(Clone)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        pub(crate) enum Query {
            $($name(Box<$question>),)*
        }

        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        #[allow(private_interfaces)]
        pub(crate) enum Reply {
            /// That of partitions in which no row has any weight.
            Nothing,
            Inventory(Inventory),
            Picked(Vec<Picked>),
            $($name(f64, Box<<$question as Question>::Sum>),)*
        }

        impl Query {
            fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<Reply> {
                Ok(match self {
                    $(Self::$name(own) => Reply::$name(at.a, own.answer(at, data)?.into()),)*
                })
            }
        }

        impl Reply {
            fn merged(self, other: Self) -> Option<Self> {
                Some(match (self, other) {
                    (Self::Nothing, only) | (only, Self::Nothing) => only,
                    (Self::Inventory(left), Self::Inventory(right)) => Self::Inventory(left.merged(right)),
                    (Self::Picked(mut left), Self::Picked(right)) => {
                        left.extend(right);
                        Self::Picked(left)
                    }
                    $((Self::$name(a, left), Self::$name(_, right)) => {
                        Self::$name(a, <$question>::merged(*left, *right, a).into())
                    })*
                    _ => return None,
                })
            }
        }

        $(impl Carried for $question {
            fn query(self) -> Query {
                Query::$name(self.into())
            }

            fn sum(reply: Reply) -> Result<Self::Sum> {
                match reply {
                    Reply::$name(_, sum) => Ok(*sum),
                    _ => Err(Request::mismatch()),
                }
            }
        })*
    };
}

questions! {
    Sweep: loss::Sweep,
    Product: loss::shared_normalizer::Product,
    LeafSweeps: loss::terms::LeafSweeps,
    MissingInformation: loss::MissingInformation,
    Variance: loss::Variance,
    AtModel: loss::at_model::AtModel,
    Level: loss::curvatures::Level,
    Curvatures: loss::curvatures::Curvatures,
    BreadSquares: loss::curvatures::BreadSquares,
    Strides: loss::rowwise::Strides,
    Fault: loss::rowwise::Fault,
    Densest: loss::rowwise::Densest,
    Count: loss::rowwise::Count,
    InDoubt: loss::rowwise::InDoubt,
    Suspects: loss::suspects::Suspects,
    Binned: loss::suspects::Binned,
    Pull: loss::suspects::Pull,
}

/// The reply to one ask, or the reason why these parameters have none.
pub(super) type Outcome = Result<Reply>;

#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) enum Ask {
    Inventory,
    Pick(Pick),
    At(Setting, Query),
}

/// All that it takes, besides the family, to be where a question was asked.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Setting {
    /// The name and the tuning of the divergence, unless it is the likelihood.
    divergence: Option<(String, f64)>,
    theta: Vec<f64>,
    step: f64,
    kinks: Option<Kinks>,
    /// They are empty if they are those of the ask before.
    probes: Vec<f64>,
    as_complete: bool,
    observations: f64,
}

impl Setting {
    pub(super) fn new(
        At { divergence: own, a, local, .. }: At<'_>,
        probes: &[f64],
        as_complete: bool,
        observations: f64,
    ) -> Self {
        Self {
            divergence: (a > 0.0).then(|| (own.name().into(), own.tuning())),
            theta: local.theta.clone(),
            step: local.step,
            kinks: local.spec.kinks.clone(),
            probes: probes.to_vec(),
            as_complete,
            observations,
        }
    }
}

/// What a fit wants of every partition in one pass. See [`Cluster`](crate::Cluster).
///
/// It holds parameters and a few dozen rows, and no code. A worker supplies the family and the divergence.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Request {
    family: String,
    parameters: usize,
    asks: Vec<Ask>,
}

/// The sums over one partition, or over several. See [`Request::answer`]. The default is that of none.
#[derive(Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Answer {
    partitions: usize,
    rows: usize,
    /// For each ask. An error comes with its partition, so that the first is kept in any order of merging.
    replies: Vec<Result<Reply, (usize, Error)>>,
}

impl Request {
    pub(super) fn new(family: &dyn Family, mut asks: Vec<Ask>) -> Self {
        let mut last = Vec::new();
        for ask in &mut asks {
            match ask {
                Ask::At(setting, _) if setting.probes == last => setting.probes.clear(),
                Ask::At(setting, _) => last.clone_from(&setting.probes),
                _ => {}
            }
        }
        let parameters = family.parameters().iter().map(|own| own.entries()).sum();
        Self { family: family.name().into(), parameters, asks }
    }

    /// The [name](Family::name) of the family that is being fitted.
    #[doc(hidden)]
    pub fn family(&self) -> &str {
        &self.family
    }

    /// The number of entries in that family's parameters.
    #[doc(hidden)]
    pub fn parameters(&self) -> usize {
        self.parameters
    }

    /// The answer of the partition with this index. It depends on nothing but the arguments, so it is safe to retry.
    ///
    /// `divergence` makes the divergence for a tuning, as `Gamma::new` does. A bad row is part of the
    /// answer, and no error here.
    ///
    /// # Errors
    /// If the family or the divergence is not the one that is being fitted, or the rows are no longer valid.
    pub fn answer<D: Divergence>(
        &self,
        family: &impl Family,
        divergence: impl Fn(f64) -> Result<D>,
        partition: usize,
        data: &Data<'_>,
    ) -> Result<Answer> {
        let make = |tuning| divergence(tuning).map(|own| Box::new(own) as Box<dyn Divergence>);
        self.answer_as(Spec::new(Arc::new(family))?, &make, partition, data)
    }

    fn answer_as<'d>(
        &self,
        spec: Spec<'_>,
        make: &dyn Fn(f64) -> Result<Box<dyn Divergence + 'd>>,
        partition: usize,
        data: &Data<'_>,
    ) -> Result<Answer> {
        if spec.family.name() != self.family || spec.layout.len() != self.parameters {
            let found =
                format_args!("`{}` with {} parameters", spec.family.name(), spec.layout.len());
            let needed = format_args!("`{}` with {}, as in the fit", self.family, self.parameters);
            return Err(Error::invalid("the family of a worker", found, needed));
        }
        let mut replies = Vec::new();
        let mut probes = &[][..];
        for ask in &self.asks {
            let outcome = match ask {
                Ask::Inventory => Inventory::new(&spec, partition, data).map(Reply::Inventory),
                _ if data.observations() == 0.0 => Ok(Reply::Nothing),
                _ if data.width() != spec.width() => return Err(changed().in_partition(partition)),
                Ask::Pick(pick) => Ok(Reply::Picked(vec![pick.answer(partition, data)])),
                Ask::At(setting, query) => {
                    probes = if setting.probes.is_empty() { probes } else { &setting.probes };
                    let divergence = setting.divergence(make)?;
                    setting.answer(&spec, &*divergence, probes, query, (partition, data))
                }
            };
            replies.push(outcome.map_err(|error| (partition, error)));
        }
        Ok(Answer { partitions: 1, rows: data.len(), replies })
    }

    pub(super) fn mismatch() -> Error {
        Error::unavailable("a pass over the partitions", "an answer belongs to another request")
    }
}

impl Setting {
    fn divergence<'d>(
        &self,
        make: &dyn Fn(f64) -> Result<Box<dyn Divergence + 'd>>,
    ) -> Result<Box<dyn Divergence + 'd>> {
        let Some((name, tuning)) = &self.divergence else { return Ok(Box::new(KullbackLeibler)) };
        let own = make(*tuning)?;
        if own.name() != name || divergence::power(&*own) != *tuning {
            let found = format_args!("`{}` at {}", own.name(), own.tuning());
            let needed = format_args!("`{name}` at {tuning}, as in the fit");
            return Err(Error::invalid("the divergence of a worker", found, needed));
        }
        Ok(own)
    }

    fn answer(
        &self,
        spec: &Spec<'_>,
        divergence: &dyn Divergence,
        probes: &[f64],
        query: &Query,
        (partition, data): (usize, &Data<'_>),
    ) -> Outcome {
        let (spec, data) = match spec.completed().filter(|_| self.as_complete) {
            Some(complete) => (complete, data.leading(complete.width())),
            None => (spec, data.clone()),
        };
        let spec = &spec.clone().among(self.observations).with_kinks(self.kinks.clone());

        let local = &Local::with_step(spec, self.theta.clone(), probes, self.step);
        query
            .answer(At { partition, ..At::new(divergence, local, Some(self.observations)) }, &data)
            .map_err(|error| match error {
                Error::BadRow { .. } => error.in_partition(partition),
                error => error,
            })
    }
}

fn changed() -> Error {
    Error::unavailable(
        "a pass over the partitions",
        "they have changed since the first pass; give the same rows each time, and answer each partition once",
    )
}

impl Answer {
    /// The answer of the partitions of both. Their order changes only the rounding.
    ///
    /// # Errors
    /// If they answer different requests.
    pub fn merge(self, other: Self) -> Result<Self> {
        if self.partitions == 0 || other.partitions == 0 {
            return Ok(if self.partitions == 0 { other } else { self });
        }
        if self.replies.len() != other.replies.len() {
            return Err(Request::mismatch());
        }
        let merged = |pair: (Result<Reply, (usize, Error)>, _)| match pair {
            (Ok(left), Ok(right)) => left.merged(right).map(Ok).ok_or_else(Request::mismatch),
            (Err(left), Err(right)) => Ok(Err(std::cmp::min_by_key(left, right, |own| own.0))),
            (Err(error), _) | (_, Err(error)) => Ok(Err(error)),
        };
        Ok(Self {
            partitions: self.partitions + other.partitions,
            rows: self.rows + other.rows,
            replies: self
                .replies
                .into_iter()
                .zip(other.replies)
                .map(merged)
                .collect::<Result<_>>()?,
        })
    }

    /// The outcome of each ask, if the pass has met the `expected` numbers of partitions and of rows.
    pub(super) fn outcomes(
        self,
        request: &Request,
        expected: Option<[usize; 2]>,
    ) -> Result<Vec<Outcome>> {
        if expected.is_some_and(|expected| expected != [self.partitions, self.rows]) {
            return Err(changed());
        } else if self.partitions == 0 {
            return Err(Error::invalid("the number of partitions", 0, "at least 1"));
        } else if self.replies.len() != request.asks.len() {
            return Err(Request::mismatch());
        }
        Ok(self.replies.into_iter().map(|own| own.map_err(|(_, error)| error)).collect())
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request")
            .field("family", &self.family)
            .field("asks", &self.asks.len())
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Answer")
            .field("partitions", &self.partitions)
            .field("rows", &self.rows)
            .finish_non_exhaustive()
    }
}
