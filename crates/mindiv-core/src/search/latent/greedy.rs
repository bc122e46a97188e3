//! The starts for a mixture: components are added one by one, in the manner of Verbeek, Vlassis and Kröse (2003).

use rand::{Rng, RngExt, seq::IndexedRandom};

use super::{
    background::{Blend, Member, Searched},
    roots_at,
    seating::{mean_weights, seatings},
};
use crate::{
    Data, Error, Result,
    family::Spec,
    math::{log_add, parallel, seeded},
    objective::calibration::Dispersion,
    optimize::collapse::is_a_component,
    search::starts::{self, nearness},
};

/// A sequence of components is built for each of these: the log density that a new component is credited with
/// for each number of each row that it takes from the background. With none, a clump of ties can win over a faint cluster.
const CREDITS: [f64; 3] = [0.0, 0.3, 1.0];
/// The neighbourhoods that are tried for each new component. Every other one is centred in the background.
const TRIALS: usize = 12;
/// The first three are an even share of the rows, and each three are this many times smaller, to suit clusters of several sizes.
const SMALLER: f64 = 2.5;
/// The steps of EM that a trial takes alone, and that all the components take once it has joined them.
const OWN_STEPS: usize = 3;
const JOINT_STEPS: usize = 4;
/// The steps in which a background settles beside a root, from this weight.
const BACKGROUND_STEPS: usize = 6;
const FIRST_BACKGROUND: f64 = 0.1;
/// Between roots, each row that is left to the background counts this much log density against its root.
/// A faint cluster then wins over a chance clump, and still no cluster loses to the noise.
const BACKGROUND_CHARGE: f64 = 1.0;
/// Sequences whose mean log densities are closer than this have found the same components.
const SAME_LEVEL: f64 = 2e-3;

pub(crate) struct Search<'s> {
    rows: Searched<'s>,
    /// What multiplies each column in a distance.
    scales: Vec<f64>,
}

/// A root, and how well it fits.
pub(crate) struct Judged {
    pub(crate) theta: Vec<f64>,
    /// The penalty and the deviance of Schwarz's criterion: for its components alone, and beside a background.
    criteria: [[f64; 2]; 2],
    /// The lesser criterion, with a charge for the rows that the background takes.
    charged: f64,
    /// Whether none of several components is as broad as a background.
    pub(crate) is_tight: bool,
}

impl Judged {
    /// The lesser criterion, for rows whose log densities spread so many times as widely as the model expects.
    pub(crate) fn schwarz(&self, dispersion: f64) -> f64 {
        let [alone, beside] =
            self.criteria.map(|[penalty, deviance]| penalty + deviance / dispersion);
        alone.min(beside)
    }
}

/// A sequence so far.
pub(crate) struct Sequence {
    blend: Blend,
    seed: u64,
    credit: f64,
}

impl<'s> Search<'s> {
    /// `model` is a mixture, or the family of one component.
    pub(crate) fn new(model: &'s Spec<'s>, sample: &'s Data<'s>) -> Result<Self> {
        let rows = Searched::new(model, sample)?;
        Ok(Self { scales: starts::column_scales(rows.spec(), &rows.complete), rows })
    }

    /// Sequences that have no component yet.
    pub(crate) fn begin(&self) -> Vec<Sequence> {
        let blend = Blend::new(vec![self.rows.pooled.clone()], vec![1.0]);
        (0..)
            .zip(CREDITS)
            .map(|(seed, credit)| Sequence {
                blend: blend.clone(),
                seed,
                credit: credit * self.rows.spec().dimension(),
            })
            .collect()
    }

    /// Those of the sequences that can take one more component, with it.
    pub(crate) fn extended(&self, sequences: &[Sequence]) -> Vec<Sequence> {
        let extend = |i: usize| {
            let mut rng = seeded(sequences[i].seed);
            Some(Sequence {
                blend: self.with_another(&sequences[i].blend, sequences[i].credit, &mut rng)?,
                seed: rng.random(),
                credit: sequences[i].credit,
            })
        };
        parallel::map(sequences.len(), &extend).into_iter().flatten().collect()
    }

    /// The sequence after one of its components has given way to a new one, for as long as that gains.
    ///
    /// An early component may have settled on outliers, or across two clusters.
    fn exchanged(&self, sequence: &Sequence) -> Sequence {
        let Sequence { seed, credit, .. } = *sequence;
        let merit = |blend: &Blend| blend.level(&self.rows) - credit * blend.weights[0];
        let (mut rng, mut blend) = (seeded(seed), sequence.blend.clone());
        // A component that gains less than Akaike's price for its parameters is no missing cluster.
        let chance = self.rows.spec().size() * self.rows.data.variance_of_mean();
        for _ in 1..blend.members.len() {
            let more = self.with_another(&blend, credit, &mut rng);
            let Some(more) = more.filter(|more| merit(more) > merit(&blend) + chance) else {
                break;
            };
            let fewer =
                (1..blend.members.len()).map(|j| more.without(j)).map(|own| (merit(&own), own));
            let best = fewer.max_by(|x, y| x.0.total_cmp(&y.0)).map(|own| self.settled(own.1));
            let Some(better) = best.filter(|own| merit(own) > merit(&blend) + SAME_LEVEL) else {
                break;
            };
            blend = better;
        }
        Sequence { blend, seed, credit }
    }

    fn settled(&self, blend: Blend) -> Blend {
        (0..JOINT_STEPS).fold(blend, |blend, _| blend.stepped(&self.rows, true))
    }

    /// The distinct parameters of `model` that these sequences give, the likeliest first.
    pub(crate) fn mixtures(&self, model: &Spec<'_>, sequences: &[Sequence]) -> Vec<Vec<f64>> {
        let mut found =
            Vec::from_iter(sequences.iter().map(|own| (own.blend.level(&self.rows), &own.blend)));
        found.sort_by(|x, y| y.0.total_cmp(&x.0));
        found.dedup_by(|next, kept| kept.0 - next.0 < SAME_LEVEL);
        found.into_iter().flat_map(|own| seatings(&self.rows, model, own.1)).collect()
    }

    /// One or more starts for this mixture.
    pub(crate) fn starts(&self, model: &Spec<'_>) -> Result<Vec<Vec<f64>>> {
        let mut sequences = self.begin();
        for found in 0..model.branches().len() {
            model.watch.tick()?;
            sequences = self.extended(&sequences);
            if sequences.is_empty() {
                return Err(self.exhausted(found));
            }
        }
        let sequences = parallel::map(sequences.len(), &|i| self.exchanged(&sequences[i]));
        let none = || {
            Error::degenerate(
                "the clusters that were found fit none of the components' forms; set a start",
            )
        };
        Some(self.mixtures(model, &sequences)).filter(|starts| !starts.is_empty()).ok_or_else(none)
    }

    /// The error when no component can be added to those that were `found`.
    pub(crate) fn exhausted(&self, found: usize) -> Error {
        Error::degenerate(format_args!(
            "no cluster of at least {} rows was found for component {}; fit fewer components, or set a start",
            self.rows.least(),
            found + 1
        ))
    }

    /// The best of the pilot roots of the family `spec` from these starts.
    pub(crate) fn best_root(&self, spec: &Spec<'_>, starts: &[Vec<f64>]) -> Option<Judged> {
        let dispersion = Dispersion::of_sample(spec, starts.first()?, self.rows.data);
        let judged = roots_at(spec, self.rows.data, starts, dispersion.inner.recip())
            .into_iter()
            .map(|root| self.judged(spec, root.theta));
        judged.reduce(|best, next| if next.charged < best.charged { next } else { best })
    }

    fn judged(&self, model: &Spec<'_>, theta: Vec<f64>) -> Judged {
        let rows = &self.rows;
        let (weights, own) = model.split(&theta);
        let weights = mean_weights(rows, model, &weights, &own);
        let alone = Blend::new(
            own.into_iter().enumerate().map(|(j, theta)| rows.member(model, j, theta)).collect(),
            weights.clone(),
        );
        let members = [rows.pooled.clone()].into_iter().chain(alone.members.iter().cloned());
        let weights = [FIRST_BACKGROUND]
            .into_iter()
            .chain(weights.iter().map(|w| w * (1.0 - FIRST_BACKGROUND)));
        let blend = Blend::new(members.collect(), weights.collect());
        let mut blend = (0..BACKGROUND_STEPS).fold(blend, |blend, _| blend.stepped(rows, false));
        if model
            .branching()
            .is_some_and(|own| own.weights.len() > 1 && own.weights[0].entry().is_none())
        {
            // Weights that are held say which cluster is which.
            let background = blend.weights[0];
            let weights = alone.weights.iter().map(|weight| weight * (1.0 - background));
            blend = Blend::new(blend.members, [background].into_iter().chain(weights).collect());
        }
        let mut components = blend.members.iter().zip(&blend.shares).skip(1);
        let count = rows.data.variance_of_mean().recip();
        let schwarz = |size: f64, level: f64| [size * count.ln(), -2.0 * count * level];
        let own = schwarz(model.size(), alone.level(rows));
        let beside = schwarz(model.size() + rows.spec().size() + 1.0, blend.level(rows));
        Judged {
            criteria: [own, beside],
            charged: (own[0] + own[1])
                .min(beside[0] + beside[1] + 2.0 * count * BACKGROUND_CHARGE * blend.weights[0]),
            is_tight: alone.members.len() == 1
                || components.all(|(own, shares)| rows.is_tight(own, shares)),
            theta,
        }
    }

    fn with_another(&self, blend: &Blend, credit: f64, rng: &mut impl Rng) -> Option<Blend> {
        let data = &self.rows.complete;
        let all = Vec::from_iter(0..data.len());
        let anchor = |i: usize| {
            let unexplained = all
                .choose_weighted(rng, |&row| blend.shares[0][row])
                .ok()
                .filter(|_| i.is_multiple_of(2));
            unexplained.or_else(|| all.choose(rng)).copied()
        };
        let anchors = Vec::from_iter((0..TRIALS).map(anchor));
        let trial = |i: usize| {
            let anchor = data.row(anchors[i]?)?;
            let size = (data.len() as f64 / blend.members.len() as f64 / SMALLER.powi(i as i32 / 3))
                as usize;
            let mut nearness = nearness(data, &anchor, &self.scales);
            let place = size.max(self.rows.least()).min(nearness.len()) - 1;
            let edge = *nearness.clone().select_nth_unstable_by(place, |x, y| y.total_cmp(x)).1;
            nearness.iter_mut().for_each(|own| *own = f64::from(*own >= edge));
            self.grown(blend, credit, &nearness)
        };
        let mut trials = Vec::from_iter(parallel::map(TRIALS, &trial).into_iter().flatten());
        let order =
            |x: &Trial, y: &Trial| y.is_proper.cmp(&x.is_proper).then(y.merit.total_cmp(&x.merit));
        // The better half of them take another step, and so on.
        for _ in 1..OWN_STEPS {
            trials.sort_by(order);
            trials.truncate(trials.len().div_ceil(2));
            let next =
                parallel::map(trials.len(), &|i| self.grown(blend, credit, &trials[i].shares));
            trials = next.into_iter().zip(trials).map(|(next, own)| next.unwrap_or(own)).collect();
        }
        let Trial { weight, member, .. } = trials.into_iter().min_by(order)?;
        let weights = blend.weights.iter().map(|own| own * (1.0 - weight)).chain([weight]);
        let members = blend.members.iter().cloned().chain([member]);
        Some(self.settled(Blend::new(members.collect(), weights.collect())))
    }

    /// A step of EM for a new component that has these `shares` of the rows, while the others stand still.
    fn grown(&self, blend: &Blend, credit: f64, shares: &[f64]) -> Option<Trial> {
        let member = self.rows.component(shares, blend.members.get(1))?;
        // The blend keeps some weight, even if the neighbourhood is all the rows.
        let weight = self.rows.mean(shares, |_| 1.0).min(1.0 - FIRST_BACKGROUND);
        let (own, rest) = (weight.ln(), (1.0 - weight).ln());
        let logs = Vec::from_iter(
            member.logs.iter().zip(&blend.logs).map(|(x, y)| log_add(own + x, rest + y)),
        );
        let shares =
            Vec::from_iter(member.logs.iter().zip(&logs).map(|(x, all)| (own + x - all).exp()));
        let pairs = || shares.iter().zip(&blend.shares[0]);
        let taken = Vec::from_iter(pairs().map(|(own, background)| own * background));
        let in_doubt =
            || pairs().map(|(own, background)| own * (1.0 - own) * (1.0 - background)).sum();
        Some(Trial {
            is_proper: is_a_component(
                [shares.iter().sum(); 2],
                self.rows.spec().least_rows() + 1,
                in_doubt,
            ),
            merit: self.rows.mean(&logs, |_| 1.0) + credit * self.rows.mean(&taken, |_| 1.0),
            weight,
            member,
            shares,
        })
    }
}

/// A component that may be added.
struct Trial {
    is_proper: bool,
    merit: f64,
    weight: f64,
    member: Member,
    shares: Vec<f64>,
}
