//! Starts that outliers cannot all spoil: the family's rough estimate on many subsets of the rows.

use rand::seq::index;

use crate::{Data, Error, Result, Support, family::Scale, numeric::seeded, spec::Spec};

/// How many rows lend their neighbourhoods as subsets.
const MOST_ANCHORS: usize = 6;

/// The family's start on all of `data`, inside the constraints.
pub(super) fn plain_start(spec: &Spec<'_>, data: &Data<'_>) -> Result<Vec<f64>> {
    usable(spec, spec.family.start(data)?, None)
}

/// Checks a start. A scale of exactly 0 is lifted, so that a descent can show whether it collapses.
fn usable(spec: &Spec<'_>, mut theta: Vec<f64>, reference: Option<&[f64]>) -> Result<Vec<f64>> {
    if theta.len() != spec.layout.len() {
        return Err(Error::invalid(
            "the length of the family's `start`",
            theta.len(),
            spec.layout.len(),
        ));
    }
    spec.layout.normalize_directions(&mut theta);
    if spec.layout.violation(&theta).is_some() {
        let largest = theta.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
        for (i, scale) in spec.layout.scales().into_iter().enumerate() {
            match (scale, theta[i]) {
                (Scale::Log, 0.0) => {
                    theta[i] = 1e-3
                        * reference.map_or(if largest > 0.0 { largest } else { 1.0 }, |reference| {
                            reference[i]
                        })
                }
                (Scale::Logit, 0.0 | 1.0) => theta[i] = theta[i].clamp(1e-3, 1.0 - 1e-3),
                _ => {}
            }
        }
    }
    match spec.layout.violation(&theta) {
        None => Ok(theta),
        Some((name, values, requirement)) => Err(Error::unavailable(
            "a start",
            format_args!(
                "the rough estimate of `{name}` is {}, not {requirement}; use a robust divergence if there are huge values, or set a start",
                crate::error::tuple(values)
            ),
        )),
    }
}

/// Starts for the rows of `sample`, which all have positive weight. `plain` is the start on all of them.
pub(super) fn robust_starts(
    spec: &Spec<'_>,
    sample: &Data<'_>,
    plain: Option<&[f64]>,
) -> Vec<Vec<f64>> {
    let subsets =
        Subsets { spec, sample, plain, order: canonical_order(sample), few: spec.least_rows() + 1 };
    let mut starts: Vec<_> = spec
        .family
        .extra_starts(sample)
        .into_iter()
        .filter_map(|theta| usable(spec, theta, plain).ok())
        .collect();
    if sample.len() <= subsets.few + 1 {
        return starts;
    }
    if let Some(plain) = plain {
        // The half that the plain start fits best, and the other half, where a second cluster would be.
        let misfit = subsets.misfit(plain);
        let other: Vec<f64> = misfit.iter().map(|x| -x).collect();
        starts.extend(
            [misfit, other]
                .iter()
                .filter_map(|keys| subsets.concentrated(subsets.fit_lowest(keys, 0.5)?, 0.5)),
        );
    }
    starts.extend(subsets.neighbourhoods());
    starts.extend(subsets.elemental());
    // With an integral for each row, or Monte Carlo, a descent costs far more than ranking its start.
    let dear = spec.family.power_integral_varies()
        || (spec.support.is_costly()
            && starts.first().is_some_and(|theta| spec.family.kernel(theta).is_none()));
    if dear { subsets.best(starts, 2) } else { starts }
}

/// The rows in an order that depends only on their values, so that the starts do too.
fn canonical_order(sample: &Data<'_>) -> Vec<usize> {
    let (mut order, mut left, mut right): (Vec<usize>, _, _) =
        ((0..sample.len()).collect(), Vec::new(), Vec::new());
    let mut firsts = Vec::with_capacity(sample.len());
    sample.for_each_row(|row, _| firsts.push(row[0]));
    order.sort_unstable_by(|&i, &j| {
        firsts[i].total_cmp(&firsts[j]).then_with(|| {
            sample
                .read(i..i + 1, &mut left)
                .partial_cmp(sample.read(j..j + 1, &mut right))
                .unwrap_or(std::cmp::Ordering::Equal)
        })
    });
    order
}

struct Subsets<'s> {
    spec: &'s Spec<'s>,
    sample: &'s Data<'s>,
    plain: Option<&'s [f64]>,
    order: Vec<usize>,
    /// The fewest rows on which a start has any spread to measure.
    few: usize,
}

impl Subsets<'_> {
    fn fit(&self, rows: &[usize]) -> Option<Vec<f64>> {
        usable(self.spec, self.spec.family.start(&self.sample.pick(rows)).ok()?, self.plain).ok()
    }

    /// −ℓ for each row.
    fn misfit(&self, theta: &[f64]) -> Vec<f64> {
        let mut logs = self.sample.map_blocks(&*self.spec.density(theta));
        logs.iter_mut().for_each(|log| *log = if log.is_nan() { f64::INFINITY } else { -*log });
        logs
    }

    /// The rows with the lowest keys that make up this share of the weight, and a few more.
    fn lowest(&self, keys: &[f64], share: f64) -> Vec<usize> {
        let mut rows = self.order.clone();
        let by_key = |i: &usize, j: &usize| keys[*i].total_cmp(&keys[*j]);
        let mut count = (share * rows.len() as f64) as usize;
        if let Some(weights) = self.sample.weights() {
            rows.sort_by(by_key);
            let passed = rows.iter().scan(0.0, |sum, &i| {
                *sum += weights[i];
                Some(*sum)
            });
            count = passed.take_while(|&sum| sum <= share * self.sample.total_weight()).count();
        }
        let count = (count + self.few.div_ceil(2)).max(self.few).min(rows.len() - 1);
        rows.select_nth_unstable_by(count, by_key);
        rows.truncate(count);
        rows
    }

    /// The start on those rows or, if they are degenerate, on half of the rest as well.
    fn fit_lowest(&self, keys: &[f64], share: f64) -> Option<Vec<f64>> {
        [share, (1.0 + share) / 2.0, (3.0 + share) / 4.0]
            .into_iter()
            .find_map(|share| self.fit(&self.lowest(keys, share)))
    }

    /// Refits to the rows that fit best: the concentration step of Rousseeuw and Van Driessen (1999).
    fn concentrated(&self, theta: Vec<f64>, share: f64) -> Option<Vec<f64>> {
        self.fit_lowest(&self.misfit(&theta), share)
    }

    /// Starts on the rows nearest to each of a few rows, which find clusters in any dimension.
    fn neighbourhoods(&self) -> Vec<Vec<f64>> {
        let (sample, n) = (self.sample, self.sample.len());
        let spread = |j: usize| {
            let middle = sample.median_of(|row| row[j]);
            Some(sample.median_of(|row| (row[j] - middle).abs()))
                .filter(|&spread| spread > 0.0)
                .unwrap_or(1.0)
        };
        let isotropic = sample.width() == 1 || matches!(self.spec.support, Support::Sphere(_));
        let scales: Vec<f64> =
            (0..sample.width()).map(|j| if isotropic { 1.0 } else { spread(j).recip() }).collect();
        let share = if n >= 40 * self.few { 0.25 } else { 0.5 };
        // Each anchor lies outside the neighbourhoods so far, so that no large cluster is left out.
        let (mut uncovered, mut starts) = (self.order.clone(), Vec::new());
        for _ in 0..MOST_ANCHORS {
            let Some(centre) = uncovered
                .get(uncovered.len() / 2)
                .and_then(|&row| sample.row(row))
                .filter(|_| 8 * uncovered.len() > n)
            else {
                break;
            };
            let distances = sample.map_rows(|row| {
                row.iter().zip(&centre).zip(&scales).map(|((x, c), s)| ((x - c) * s).powi(2)).sum()
            });
            let radius = self
                .lowest(&distances, share)
                .into_iter()
                .map(|row| distances[row])
                .fold(0.0, f64::max);
            uncovered.retain(|&row| distances[row] > radius);
            starts.extend(
                self.fit_lowest(&distances, share)
                    .and_then(|theta| self.concentrated(theta, share)),
            );
        }
        starts
    }

    /// The best two of the starts on a few rows each, which find a regression among leverage points.
    fn elemental(&self) -> Vec<Vec<f64>> {
        // Enough tries that one is probably free of outliers when a third of the rows are outliers.
        let tries = if self.spec.covariates == 0 {
            0
        } else {
            (6.0 * 1.5_f64.powi(self.few.min(16) as i32)).min(300.0) as usize
        };
        let mut rng = seeded(self.order.len() as u64);
        let tried = (0..tries).filter_map(|_| {
            let rows = index::sample(&mut rng, self.order.len(), self.few);
            self.concentrated(
                self.fit(&rows.into_iter().map(|i| self.order[i]).collect::<Vec<_>>())?,
                0.5,
            )
        });
        self.best(tried.collect(), 2)
            .into_iter()
            .filter_map(|theta| self.concentrated(theta, 0.5))
            .collect()
    }

    /// The starts with the highest likelihood on the half of the rows that each fits best.
    fn best(&self, starts: Vec<Vec<f64>>, count: usize) -> Vec<Vec<f64>> {
        let scored = starts.into_iter().map(|theta| {
            let misfit = self.misfit(&theta);
            (self.lowest(&misfit, 0.5).into_iter().map(|i| misfit[i]).sum::<f64>(), theta)
        });
        let mut scored: Vec<_> = scored.collect();
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        scored.into_iter().take(count).map(|(_, theta)| theta).collect()
    }
}
