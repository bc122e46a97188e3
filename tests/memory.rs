//! What a fit allocates. This is a binary of its own, with one test, because it counts the whole process.

use mindiv::prelude::*;
use mindiv_examples::{
    regressions::{Errors, Simulated},
    simulate::{along_first_axis, vmf_mixture},
};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// The most megabytes that `work` holds at once, on two threads.
fn megabytes(work: impl FnOnce() + Send) -> f64 {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    let before = HEAP.current_usage();
    HEAP.reset_peak_usage();
    pool.install(work);
    (HEAP.peak_usage() - before) as f64 / 1e6
}

#[test]
fn a_fit_borrows_its_rows_and_forms_no_square_matrix() {
    // A 4096 × 4096 matrix would take 134 MB.
    for (rows, p, kappa, tuning) in
        [(2_000_000, 3, 20.0, 0.25), (3000, 4096, 6000.0, 0.005), (250, 4096, 6000.0, 0.002)]
    {
        let values =
            vmf_mixture(rows, &along_first_axis(p, kappa), 0.1, &vec![0.0; p], 1).unwrap().to_vec();
        let singles: Vec<f32> = values.iter().map(|&x| x as f32).collect();
        let estimator =
            Estimator::new(VonMisesFisher::new(p).unwrap(), Gamma::new(tuning).unwrap());
        let used = megabytes(|| {
            for data in [
                Directions::from_slice(&values, p),
                Directions::normalized(Data::from_slice(&singles, p).unwrap()),
            ] {
                let fit = estimator.fit(&data.unwrap()).unwrap();
                assert!(fit.quantity("kappa").unwrap().std_error() < 0.01 * kappa);
                assert!(
                    fit.outliers().unwrap().len() > rows / 40 && fit.to_string().contains("kappa")
                );
            }
        });
        assert!(used < 20.0, "{used} MB for {rows} rows of {p}");
    }

    // One number for each of the more rows would take 4.8 MB.
    let model = Simulated::poisson(3, 5.0).unwrap();
    let [few, many] = [100_000, 600_000].map(|rows| {
        let data = model.sample(rows, Errors::Responses, 1).unwrap().to_vec();
        let estimator = Estimator::new(model.family.clone(), Gamma::new(0.25).unwrap());
        megabytes(|| {
            let fit = estimator.fit(&Data::from_slice(&data, 4).unwrap()).unwrap();
            assert!(fit.std_errors().unwrap()[1] < 0.01);
        })
    });
    assert!(many < few + 1.0, "a regression took {few} MB and then {many} MB");
}
