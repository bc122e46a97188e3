//! Times mindiv's plain fits, and prints one JSON object for each.

mod timing;

use mindiv::prelude::*;
use mindiv_examples::{
    Bare,
    simulate::{along_first_axis, parts, rng},
};
use rayon::prelude::*;
use timing::{is_wanted, share, time};

/// That of NumPy's fit in single precision, which can reach no less.
const SINGLE_TOLERANCE: f64 = 1e-5;

/// Nine parts in ten from the family at `main` and the rest at `stray`, in random order.
fn contaminated<F: Family + Clone>(
    family: &F,
    count: usize,
    main: &[f64],
    stray: &[f64],
) -> Result<Data<'static>> {
    let mut order: Vec<usize> = (0..count).collect();
    mindiv::rand::seq::SliceRandom::shuffle(&mut order[..], &mut rng(2));
    parts(family, &[(count - count / 10, main), (count / 10, stray)], 1)?.select(&order)
}

/// Every timed fit begins from a plain slice, so that it pays for checking the rows.
fn vmf(name: &str, count: usize, p: usize, kappa: f64, tuning: f64) -> Result<()> {
    if !is_wanted(name) {
        return Ok(());
    }
    let family = VonMisesFisher::new(p)?;
    let rows = contaminated(&family, count, &along_first_axis(p, kappa), &vec![0.0; p])?.to_vec();
    share(name, &rows)?;
    let data = || Data::from_slice(&rows, p);
    let start = if count > 100 { Start::Bulk } else { Start::MaximumLikelihood };
    let gamma = Estimator::new(family, Gamma::new(tuning)?).start(start.clone());
    let beta = Estimator::new(family, Beta::new(tuning)?).start(start);
    let case = |what: &str| format!("{name}/{what}");
    time(&case("gamma"), || Ok(gamma.fit(&data()?)?.estimate().to_vec()))?;
    time(&case("beta"), || Ok(beta.fit(&data()?)?.estimate().to_vec()))?;
    if count == 100 {
        let default = Estimator::new(family, Gamma::new(tuning)?);
        time(&case("default"), || Ok(default.fit(&data()?)?.estimate().to_vec()))?;
    }
    if p > 3 {
        let singles = Vec::from_iter(rows.iter().map(|&x| x as f32));
        let rough = gamma.clone().tolerance(SINGLE_TOLERANCE);
        time(&case("single"), || {
            Ok(rough.fit(&Data::from_slice(&singles, p)?)?.estimate().to_vec())
        })?;
        time(&case("checked"), || {
            Ok(gamma.fit(&Directions::from_slice(&rows, p)?)?.estimate().to_vec())
        })?;
    }
    if count == 1_000_000 {
        time(&case("sandwich"), || Ok(gamma.fit(&data()?)?.covariance()?.as_slice().to_vec()))?;
        time(&case("mle"), || {
            Ok(Estimator::new(family, KullbackLeibler).fit(&data()?)?.estimate().to_vec())
        })?;
        time(&case("automatic"), || {
            Ok(vec![Tuner::new(family, Gamma::new).automatic(&data()?)?.tuning()])
        })?;
    }
    if count > 100 {
        let sum = |chunk: &[f64]| {
            chunk
                .as_chunks::<16>()
                .0
                .iter()
                .fold([0.0; 16], |sums, x| std::array::from_fn(|i| sums[i] + x[i]))
                .iter()
                .sum::<f64>()
        };
        time(&case("read"), || Ok(vec![rows.par_chunks(1 << 16).map(sum).sum()]))?;
    }
    Ok(())
}

fn classical(
    name: &str,
    family: impl Family,
    data: impl FnOnce() -> Result<Data<'static>>,
) -> Result<()> {
    if !is_wanted(name) {
        return Ok(());
    }
    let estimator = Estimator::new(family, Gamma::new(0.25)?);
    let data = data()?;
    time(name, || Ok(estimator.fit(&data)?.estimate().to_vec()))
}

/// The default call: the automatic tuning, with standard errors and flags.
fn tuned(name: &str, family: impl Family + Clone, rows: &[f64], width: usize) -> Result<()> {
    share(name, rows)?;
    time(name, || {
        let data = Data::from_slice(rows, width)?;
        let fit = Tuner::new(family.clone(), Gamma::new).automatic(&data)?.into_fit();
        fit.outliers()?;
        Ok([fit.estimate(), &fit.std_errors()?].concat())
    })
}

/// Ten unit normals, and a response that is their sum with unit noise. Every tenth row is shifted by 8.
fn ten_columns() -> Result<()> {
    let draws = parts(&Normal::new(), &[(1_100_000, &[0.0, 1.0])], 1)?.to_vec();
    let (mut points, mut lines) = (Vec::new(), Vec::new());
    for (index, row) in draws.chunks_exact(11).enumerate() {
        let shift = if index % 10 == 0 { 8.0 } else { 0.0 };
        points.extend(row[..10].iter().map(|x| x + shift));
        lines.extend(row[..10].iter().copied().chain([row.iter().sum::<f64>() + shift]));
    }
    tuned("tuned-mvnormal", MultivariateNormal::new(10)?, &points, 10)?;
    tuned("tuned-linear", LinearRegression::new(10), &lines, 11)
}

fn main() -> Result<()> {
    ten_columns()?;
    vmf("million", 1_000_000, 3, 20.0, 0.25)?;
    vmf("ten-times", 10_000_000, 3, 20.0, 0.25)?;
    vmf("wide", 100_000, 768, 1000.0, 0.02)?;
    vmf("small", 100, 3, 20.0, 0.25)?;

    let normal = Normal::new();
    let gamma = GammaDistribution::new();
    let triple = MultivariateNormal::new(3)?;
    let normals = |count| move || contaminated(&normal, count, &[0.0, 1.0], &[0.0, 20.0]);
    let gammas = || contaminated(&gamma, 10_000, &[3.0, 1.0], &[1.0, 40.0]);
    let spread = |variance: f64| [0.0, 0.0, 0.0, variance, 0.3, 0.5, variance, 0.6, variance];
    let triples = || contaminated(&triple, 1_000_000, &spread(1.0), &spread(400.0));
    classical("classical/normal", normal, normals(1_000_000))?;
    classical("classical/mvnormal", triple, triples)?;
    classical("classical/linear", LinearRegression::new(2), triples)?;
    classical("twins/normal/closed", normal, normals(10_000))?;
    classical("twins/normal/bare", Bare(normal), normals(10_000))?;
    classical("twins/gamma/closed", gamma, gammas)?;
    classical("twins/gamma/bare", Bare(gamma), gammas)
}
