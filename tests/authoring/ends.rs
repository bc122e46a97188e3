//! Densities that end where their parameters say, poles at either end, and numerical tails.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use mindiv::statrs::function::gamma::ln_gamma;
use mindiv_examples::cookbook::{BetaDistribution, ExtremeValue, Pareto};

use crate::helpers::*;

/// The Weibull family that begins at its third parameter.
fn shifted_weibull() -> Written {
    Written::new(
        [Parameter::positive("shape"), Parameter::positive("scale"), Parameter::real("location")],
        Support::Line,
        |t, x| match (x[0] - t[2]) / t[1] {
            ..0.0 => f64::NEG_INFINITY,
            z => (t[0] / t[1]).ln() + (t[0] - 1.0) * z.ln() - z.powf(t[0]),
        },
        |data| {
            let middle = data.median_of(|x| x[0]);
            let spread = 5.0 * data.median_of(|x| (x[0] - middle).abs());
            vec![3.0, spread, middle - spread]
        },
    )
}

fn weibull_h(t: &[f64], a: f64) -> f64 {
    let order = 1.0 + a * (1.0 - 1.0 / t[0]);
    let log_gamma = if order > 0.0 { ln_gamma(order) } else { f64::INFINITY };
    a * (t[0] / t[1]).ln() + log_gamma - order * a.ln_1p()
}

#[test]
fn quadrature_finds_an_end_with_a_zero_a_jump_or_a_pole() {
    for shape in [0.5, 0.8, 1.0, 1.3, 2.0, 3.5, 9.0, 40.0] {
        for (scale, location) in [(1.0, 0.0), (2.0, -7.3), (1e-6, 3e-4), (1e5, 1e8)] {
            let theta = [shape, scale, location];
            let found = power(shifted_weibull(), &theta, 0.4).unwrap();
            assert_abs_diff_eq!(found, weibull_h(&theta, 0.4), epsilon = 1e-5);
        }
    }
    for shape in [-2.0, -1.0, -0.6, -0.25, -0.1, -0.01, 0.0, 0.25, 2.0] {
        let expected = -0.4 * 3_f64.ln() - f64::ln_1p(0.4 * (1.0 + shape));
        assert_abs_diff_eq!(power(Pareto, &[3.0, shape], 0.4).unwrap(), expected, epsilon = 1e-8);
    }
    assert_refused(power(shifted_weibull(), &[0.25, 1.0, 5.0], 0.4), &["diverges"]);
}

#[test]
fn a_pole_at_either_end_is_integrated_until_it_diverges() {
    for shape in [0.36, 0.4, 0.6, 0.9] {
        for theta in [[shape, 8.0], [8.0, shape], [shape, shape]] {
            let found = power(BetaDistribution, &theta, 0.5).unwrap();
            assert_abs_diff_eq!(found, dirichlet_h(&theta, 0.5), epsilon = 1e-6);
        }
    }
    assert_refused(power(BetaDistribution, &[8.0, 0.33], 0.5), &["diverges"]);
}

#[test]
fn a_shifted_weibull_fit_matches_the_one_with_a_closed_integral() {
    let closed = Written { h: Some(weibull_h), ..shifted_weibull() };
    for (shape, tuning) in [(1.6, 0.5), (2.4, 0.2), (4.0, 0.3)] {
        let lives = parts(&Weibull::new(), &[(400, &[shape, 2.0])], 1).unwrap();
        // The last rows lie before the density begins.
        let data = Data::from([lives.map_rows(|x| x[0] + 10.0), vec![3.0, 4.0, 5.0]].concat());
        let [fit, expected] = [&shifted_weibull(), &closed]
            .map(|family| Estimator::new(family.clone(), beta(tuning)).fit(&data).unwrap());
        assert_each_close(fit.estimate(), expected.estimate(), 1e-5);
        // Below shape 2 there is no theory for the standard errors.
        let is_irregular = fit.warnings().iter().any(|own| own.kind() == WarningKind::Irregular);
        assert_eq!(is_irregular, shape <= 2.0, "{fit}");
        if shape > 2.0 {
            assert_within(&fit, &[shape, 2.0, 10.0], 3.5);
        }
        assert_eq!(fit.tail_probabilities().unwrap()[400..], [0.0; 3]);
    }
}

#[test]
fn the_score_is_found_a_hair_from_the_end() {
    let scale = 2.0;
    let shape = -0.25;
    for gap in [1e-2, 1e-4, 1e-7] {
        let x = 8.0 - gap;
        let expected = (-1.0 + (1.0 + shape) * x / (scale + shape * x)) / scale;
        let score = Model::new(Pareto, [scale, shape]).unwrap().score(&[x]).unwrap();
        assert_relative_eq!(score[0], expected, max_relative = 0.05);
    }
}

#[test]
fn maximum_likelihood_names_a_row_beyond_the_end_of_its_start() {
    let estimator =
        Estimator::new(ExtremeValue, KullbackLeibler).start(Start::At(vec![0.0, 1.0, -0.5]));
    assert_refused(estimator.fit(&Data::column(&[0.1, -0.4, 2.5, 0.9])), &["row 3", "robust"]);
}

#[test]
fn numerical_tails_match_closed_ones_far_out() {
    fn check(family: impl Family + Clone, theta: &[f64], points: &[f64]) {
        let closed = Model::new(family.clone(), theta).unwrap();
        let bare = Model::new(Bare(family), theta).unwrap();
        for x in points {
            let [found, expected] = [bare.tail_probability(&[*x]), closed.tail_probability(&[*x])];
            assert_relative_eq!(found.unwrap(), expected.unwrap(), max_relative = 2e-3);
        }
    }
    check(Normal::new(), &[3.0, 2.0], &[3.3, 1.0, 7.0, -5.0, 15.0, 19.0]);
    check(Exponential::new(), &[0.5], &[0.01, 1.0, 9.0, 30.0, 70.0]);
    let model = Model::new(Pareto, [2.0, -0.25]).unwrap();
    for x in [0.5, 4.0, 7.0, 7.9] {
        let expected = (1.0 - x / 8.0_f64).powi(4);
        assert_relative_eq!(model.tail_probability(&[x]).unwrap(), expected, max_relative = 2e-3);
    }
}
