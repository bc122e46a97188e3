//! Inputs to the classical families on which other libraries fail.

use approx::{assert_abs_diff_eq, assert_relative_eq};

use crate::common::*;

fn column(values: &[f64]) -> Data<'static> {
    Data::column(values).into_owned()
}

#[test]
fn a_regression_through_most_rows_is_an_exact_fit() {
    for (count, intercept, slope) in [(16, 0.0, 1.0), (16, 0.3, 0.1), (3000, -7.1, 1e-3)] {
        let data = Data::from_rows(
            (1..=count)
                .map(f64::from)
                .map(|x| [x, if x < f64::from(count) { intercept + slope * x } else { 1000.0 }]),
        )
        .unwrap();
        let error = Estimator::new(LinearRegression::new(1), gamma(0.5)).fit(&data).unwrap_err();
        let Error::ExactFit { rows, total, parameters, .. } = &error else { panic!("{error}") };
        assert_eq!((*rows, *total), (count as usize - 1, count as usize));
        assert_abs_diff_eq!(parameters[..], [intercept, slope, 0.0][..], epsilon = 1e-9);
        assert!(
            error.to_string().contains(&format!(
                "coefficients[0] = {intercept}, coefficients[1] = {slope}, sd = 0"
            )),
            "{error}"
        );
    }
    let line = Data::from_rows((1..=9).map(|x| [x, 2 * x + 1])).unwrap();
    assert_refused(
        Estimator::new(LinearRegression::new(1), KullbackLeibler).fit(&line),
        &["exact fit of 9 of 9"],
    );
}

#[test]
fn a_majority_of_ties_collapses_the_scale() {
    for tie in [0.1, 0.0, 1e6] {
        let data = column(&[&[tie; 7][..], &[tie + 0.4, tie + 0.857, tie + 0.3285]].concat());
        let words = ["scale collapsed on ties", &format!("at {tie:?}"), "7 of 10"];
        assert_refused(Estimator::new(Normal::new(), gamma(0.5)).fit(&data), &words);
        assert_refused(Estimator::new(Normal::new(), beta(0.5)).fit(&data), &words);
        assert_refused(Estimator::new(Bare(Normal::new()), gamma(0.5)).fit(&data), &words);
        let lowered = Tuner::new(Normal::new(), Gamma::new).automatic(&data).unwrap();
        assert!(warning(lowered.fit(), WarningKind::Ties).message().contains("7 of 10"));
    }
    let angles = Directions::from_degrees(&[30, 30, 30, 30, 30, 30, 30, 50, 75, 10]).unwrap();
    assert_refused(Estimator::new(vmf(2), gamma(0.5)).fit(&angles), &["ties", "7 of 10"]);
}

#[test]
fn too_few_rows_and_collinear_columns_are_named() {
    let square = Data::from_rows([[1.0, 2.0, 0.5], [0.0, 1.0, 4.0], [3.0, -1.0, 2.0]]).unwrap();
    assert_refused(
        Estimator::new(MultivariateNormal::new(3).unwrap(), gamma(0.2)).fit(&square),
        &["more rows than columns"],
    );
    let collinear =
        Data::from_rows((0..40).map(f64::from).map(|x| [x, 0.3 * x + 2.0, (x * 1.7).sin()]))
            .unwrap();
    for tuning in [0.0, 0.3] {
        assert_refused(
            Estimator::new(MultivariateNormal::new(3).unwrap(), gamma(tuning)).fit(&collinear),
            &["column 2", "collinear"],
        );
        assert_refused(
            Estimator::new(LinearRegression::new(2), gamma(tuning)).fit(&collinear),
            &["covariate 2", "collinear"],
        );
    }
}

#[test]
fn a_determinant_that_overflows_has_a_finite_logarithm() {
    let covariance =
        (0..149).flat_map(|i| (i..149).map(move |j| if i == j { 1000.0 } else { 0.0 }));
    let model = Model::new(
        MultivariateNormal::new(149).unwrap(),
        [vec![0.0; 149], covariance.collect()].concat(),
    )
    .unwrap();
    assert_abs_diff_eq!(
        model.log_density(&[0.0; 149]).unwrap(),
        -(1029.2555 + 149.0 * std::f64::consts::TAU.ln()) / 2.0,
        epsilon = 1e-4
    );
}

#[test]
fn equal_rows_leave_a_shape_unbounded() {
    for (data, tuning) in
        [(column(&[10.0; 3]), 0.0), (column(&[10.0; 3]), 0.3), (column(&[0.1; 7]), 0.0)]
    {
        assert_refused(
            Estimator::new(Weibull::new(), gamma(tuning)).fit(&data),
            &["all rows are equal", "`shape` is unbounded"],
        );
        assert_refused(
            Estimator::new(GammaDistribution::new(), gamma(tuning)).fit(&data),
            &["`shape` is unbounded"],
        );
        assert_refused(
            Estimator::new(Normal::new(), gamma(tuning)).fit(&data),
            &["all rows are equal", "`sd`"],
        );
    }
    assert_relative_eq!(
        Estimator::new(Exponential::new(), KullbackLeibler)
            .fit(&column(&[10.0; 3]))
            .unwrap()
            .estimate()[0],
        0.1
    );
    assert_refused(
        Estimator::new(Poisson::new(), beta(0.3)).fit(&column(&[0.0; 9])),
        &["every count is 0"],
    );
}

#[test]
fn rows_outside_the_support_are_named() {
    assert_refused(
        Estimator::new(GammaDistribution::new(), gamma(0.2)).fit(&column(&[0.0, 1.0, 2.0, 3.0])),
        &["row 1", "outside the support"],
    );
    for bad in [1.5, -1.0] {
        assert_refused(
            Estimator::new(Poisson::new(), gamma(0.2)).fit(&column(&[1.0, 2.0, bad])),
            &["row 3", "outside the support"],
        );
    }
    assert_refused(
        Estimator::new(LinearRegression::new(1), gamma(0.2))
            .fit(&Data::from_rows([[1.0, 2.0], [f64::INFINITY, 1.0], [2.0, 2.0]]).unwrap()),
        &["row 2", "inf"],
    );
}

#[test]
fn a_small_gamma_shape_is_found() {
    // Two values with the mean 2.834312 and the mean log −0.689661.
    let mean = 2.834312_f64;
    let product = (2.0 * -0.689661_f64).exp();
    let data = column(&[1.0, -1.0].map(|side| mean + side * (mean * mean - product).sqrt()));
    assert_each_close(
        Estimator::new(GammaDistribution::new(), KullbackLeibler).fit(&data).unwrap().estimate(),
        &[0.3827612, 7.404910],
        1e-6,
    );
}

#[test]
fn a_divergent_power_integral_is_stepped_back_from_or_named() {
    fn check(family: impl Family + Clone) {
        let data = parts(&GammaDistribution::new(), &[(300, &[0.25, 2.0])], 3).unwrap();
        assert_refused(
            Model::new(family.clone(), [0.3, 1.0]).unwrap().log_power_integral(0.5, &[]),
            &["diverges"],
        );
        assert_refused(
            Estimator::new(family.clone(), gamma(0.5)).start(Start::At(vec![0.3, 1.0])).fit(&data),
            &["diverges", "lower the tuning"],
        );
        // The true shape is below the third at which the integral ends, and the fit stops short of that.
        let shape = Estimator::new(family, beta(0.5)).fit(&data).unwrap().estimate()[0];
        assert!((1.0 / 3.0..0.6).contains(&shape), "{shape}");
    }
    check(GammaDistribution::new());
    check(Bare(GammaDistribution::new()));
    check(Weibull::new());
}

#[test]
fn a_change_of_units_transforms_the_fit() {
    fn check(
        family: impl Family + Clone,
        divergence: impl Divergence + Clone,
        tolerance: f64,
        flagged: &[usize],
    ) {
        let estimator = Estimator::new(family, divergence);
        let data = data::table("newcomb").unwrap();
        let plain = estimator.fit(&data).unwrap();
        for (scale, shift) in [(1e-9, 0.0), (1e9, 0.0), (1.0, 1e9), (1e-100, 0.0), (1e100, 0.0)] {
            let fit = estimator.fit(&column(&data.map_rows(|x| x[0] * scale + shift))).unwrap();
            assert_each_close(
                &[(fit.estimate()[0] - shift) / scale, fit.estimate()[1] / scale],
                plain.estimate(),
                tolerance,
            );
            assert_each_close(
                (fit.covariance().unwrap() / (scale * scale)).as_slice(),
                plain.covariance().unwrap().as_slice(),
                100.0 * tolerance,
            );
            assert_eq!(fit.outliers().unwrap(), flagged);
        }
    }
    // Newcomb's −44 hides his −2 from the likelihood.
    check(Normal::new(), KullbackLeibler, 1e-8, &[1]);
    check(Normal::new(), beta(0.5), 1e-8, &[1, 53]);
    check(Normal::new(), gamma(0.5), 1e-8, &[1, 53]);
    check(Bare(Normal::new()), gamma(0.5), 1e-6, &[1, 53]);
}

#[test]
fn one_huge_value_leaves_the_fit_of_the_others() {
    fn check(family: impl Family + Clone, table: &str, huge: &[f64]) {
        let ordinary = data::table(table).unwrap();
        let estimator = Estimator::new(family.clone(), gamma(0.5));
        let expected = estimator.fit(&ordinary).unwrap();
        for rows in [[huge, &ordinary.to_vec()].concat(), [&ordinary.to_vec(), huge].concat()] {
            let data = Data::from_vec(rows, huge.len()).unwrap();
            let fit = estimator.fit(&data).unwrap();
            assert_each_close(fit.estimate(), expected.estimate(), 1e-7);
            assert_each_close(&fit.std_errors().unwrap(), &expected.std_errors().unwrap(), 1e-5);
            assert!(fit.tail_probabilities().unwrap().contains(&0.0));
            assert!(
                Tuner::new(family.clone(), Gamma::new).automatic(&data).unwrap().tuning() > 0.0
            );
        }
    }
    check(Normal::new(), "newcomb", &[1e300]);
    check(Bare(Normal::new()), "newcomb", &[-1e300]);
    check(Weibull::new(), "hospital_stay", &[1e300]);
    check(GammaDistribution::new(), "hospital_stay", &[1e300]);
    check(Poisson::new(), "adverse_events", &[1e300]);
    check(Exponential::new(), "hospital_stay", &[1e300]);
    check(MultivariateNormal::new(2).unwrap(), "stars", &[1e300, -1e300]);
    check(LinearRegression::new(1), "phone_calls", &[60.0, 1e300]);
    check(LinearRegression::new(1), "phone_calls", &[1e300, 1.0]);
}
