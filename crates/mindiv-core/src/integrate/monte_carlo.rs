//! Integration by the family's own draws, and the mass of a density that can only be sampled.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use statrs::function::gamma::ln_gamma;

use super::{Method, Rule, Task, chart::Chart};
use crate::{Result, data::Geometry, math::seeded};

/// The draws from each side of the bridge. They measure a mass to about 1%.
const BRIDGE_DRAWS: usize = 2048;
/// With more coordinates than this, so few draws do not determine a proposal.
const WIDEST: usize = 64;
/// A mass with a greater relative standard error than this rests on too few draws to be judged.
const VAGUEST: f64 = 0.1;
/// The degrees of freedom of the proposal in space.
const FREEDOM: usize = 5;

impl Task<'_> {
    /// A rule of draws from the density at `theta`, which the integrand must be close to.
    pub(super) fn monte_carlo(self) -> Result<Rule> {
        let rule = self.sample_of_density()?;
        Ok(Rule { logs: self.in_blocks(self.integrand, &rule.rows), ..rule })
    }

    /// The same with the density itself in place of the integrand.
    pub(crate) fn sample_of_density(self) -> Result<Rule> {
        let rows = self.draw(self.draws).ok_or_else(|| {
            self.unavailable(
                "there are too many dimensions for quadrature; in Rust, add `sample` to the family",
            )
        })?;
        let logs = self.in_blocks(&*self.spec.density(self.theta), &rows);
        self.check_draws(&logs)?;
        let log_count = (self.draws as f64).ln();
        let log_weights = logs.iter().map(|log| -log - log_count).collect();
        Ok(Rule { rows, log_weights, logs, method: Method::MonteCarlo, ..Rule::default() })
    }

    /// Refuses draws with these log densities, unless all are finite.
    pub(crate) fn check_draws(self, logs: &[f64]) -> Result<()> {
        if logs.iter().all(|log| log.is_finite()) {
            return Ok(());
        }
        Err(self.unavailable(
            "`sample` drew a point whose log density is not finite; check the two against each other",
        ))
    }
}

/// The integral of a density, as measured by Monte Carlo.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mass {
    pub(super) value: f64,
    /// The standard error of its logarithm.
    relative_error: f64,
}

impl Mass {
    /// How far from 0 the logarithm may be. Six standard errors refuse a right density once in 10⁹.
    pub(super) fn log_tolerance(self) -> f64 {
        6.0 * self.relative_error
    }

    /// The mass of the integrand f from which `rule` was drawn, where it can be measured.
    ///
    /// With a proposal q of mass 1, it is E_q[f/(f + q)] / E_f[q/(f + q)]. Both means are of terms
    /// from 0 to 1, so their standard errors hold whatever the tails of f.
    pub(super) fn of(task: Task<'_>, rule: &Rule) -> Option<Self> {
        let spec = task.spec;
        let count = BRIDGE_DRAWS.min(rule.logs.len() / 2);
        let points: Vec<&[f64]> =
            rule.rows.chunks_exact(spec.width()).map(|row| &row[spec.covariates..]).collect();
        // The draws that shape the proposal take no part in the means.
        let proposal = Proposal::like(task, &points[count..2 * count])?;
        let share = |own: f64, other: f64| 1.0 / (1.0 + (other - own).exp());
        let theirs = DVector::from_fn(count, |i, _| {
            proposal.log_density(points[i]).map_or(0.0, |log| share(log, rule.logs[i]))
        });
        let mut rng = seeded(2);
        let (mut rows, mut logs) = (Vec::new(), Vec::new());
        for point in (0..count).filter_map(|_| proposal.draw(&mut rng)) {
            if let Some(log) = proposal.log_density(&point) {
                task.push(&mut rows, &point);
                logs.push(log);
            }
        }
        let drawn = task.evaluate(rows, logs);
        let ours = DVector::from_fn(count, |i, _| {
            drawn.logs.get(i).map_or(0.0, |&log| share(log, drawn.log_weights[i]))
        });
        let spread = |terms: &DVector<f64>| (terms / terms.mean()).variance() / count as f64;
        let relative_error = (spread(&ours) + spread(&theirs)).sqrt();
        (relative_error < VAGUEST)
            .then(|| Self { value: ours.mean() / theirs.mean(), relative_error })
    }
}

/// A multivariate t in a chart's coordinates, or an angular central Gaussian on the sphere.
struct Proposal {
    /// `None` on the sphere.
    chart: Option<Chart>,
    centre: DVector<f64>,
    /// The lower triangular root of its scatter.
    root: DMatrix<f64>,
    log_constant: f64,
}

impl Proposal {
    fn like(task: Task<'_>, points: &[&[f64]]) -> Option<Self> {
        let support = Some(task.support()).filter(|support| support.width() <= WIDEST)?;
        let chart = match support.geometry() {
            Geometry::Flat | Geometry::Simplex => Some(Chart::around(support, points.first()?)),
            Geometry::Sphere => None,
            Geometry::Angles | Geometry::Counts | Geometry::CountsWithTotal(_) => return None,
        };
        let place = |point: &&[f64]| {
            chart.map_or_else(|| DVector::from_column_slice(point), |chart| chart.place(point))
        };
        let places: Vec<_> =
            points.iter().map(place).filter(|place| place.norm().is_finite()).collect();
        let mut places = (!places.is_empty()).then(|| DMatrix::from_columns(&places))?;
        let centre = places.column_mean() * f64::from(chart.is_some());
        places.column_iter_mut().for_each(|mut place| place -= &centre);
        let root = (&places * places.transpose() / places.ncols() as f64).cholesky()?.unpack();
        let d = centre.len() as f64;
        let nu = FREEDOM as f64;
        let standard = match chart {
            Some(_) => ln_gamma((nu + d) / 2.0) - ln_gamma(nu / 2.0) - d / 2.0 * (nu * PI).ln(),
            None => ln_gamma(d / 2.0) - 2_f64.ln() - d / 2.0 * PI.ln(),
        };
        let log_constant = standard - root.diagonal().map(f64::ln).sum();
        Some(Self { chart, centre, root, log_constant })
    }

    fn draw(&self, rng: &mut impl Rng) -> Option<Vec<f64>> {
        let mut normals = |count| DVector::<f64>::from_fn(count, |_, _| rng.sample(StandardNormal));
        let step = &self.root * normals(self.centre.len());
        let Some(chart) = self.chart else { return Some(step.normalize().data.into()) };
        let place = &self.centre + step * ((FREEDOM as f64).sqrt() / normals(FREEDOM).norm());
        let mut point = vec![0.0; chart.support.width()];
        chart.point(place.as_slice(), &mut point).map(|_| point)
    }

    fn log_density(&self, point: &[f64]) -> Option<f64> {
        let d = self.centre.len() as f64;
        let nu = FREEDOM as f64;
        let square = |place: DVector<f64>| {
            Some(self.root.solve_lower_triangular(&(place - &self.centre))?.norm_squared())
        };
        let Some(chart) = self.chart else {
            let square = square(DVector::from_column_slice(point))?;
            return Some(self.log_constant - d / 2.0 * square.ln());
        };
        let place = chart.place(point);
        let log_slope = chart.point(place.as_slice(), &mut point.to_vec())?;
        Some(self.log_constant - (nu + d) / 2.0 * (square(place)? / nu).ln_1p() - log_slope)
    }
}
