//! Fits a million directions that are read from disk, one shard at a time.

use std::{fs, path::PathBuf};

use mindiv::{Partitioned, Partitions, prelude::*};

/// Files that each hold rows of three `f64`, in little-endian order.
struct Shards(Vec<PathBuf>);

impl Partitions for Shards {
    fn count(&self) -> usize {
        self.0.len()
    }

    fn width(&self) -> usize {
        3
    }

    fn read(&self, index: usize) -> Result<Data<'_>> {
        let path = &self.0[index];
        let bytes = fs::read(path).map_err(|error| Error::unavailable(path.display(), error))?;
        Data::from_vec(bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect(), 3)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Nine shards with a concentration of 50, and one of uniform noise.
    let folder = tempfile::tempdir()?;
    let mut paths = Vec::new();
    let family = VonMisesFisher::new(3)?;
    let mut rng = mindiv_examples::simulate::rng(1);
    for index in 0..10 {
        let xi = [0.0, 30.0, 40.0].map(|x| if index < 9 { x } else { 0.0 });
        let rows = Model::new(family, xi)?.sample(100_000, &mut rng)?.to_vec();
        let path = paths.push_mut(folder.path().join(format!("{index}.bin")));
        fs::write(path, Vec::from_iter(rows.iter().flat_map(|x| x.to_le_bytes())))?;
    }

    let rows = Partitioned::new(Shards(paths));
    let fit = Tuner::new(family, Gamma::new).automatic(&rows)?.into_fit();
    let flagged = fit.outliers()?;
    println!("{fit}");
    println!("{} rows are flagged, the first at {:?}.", flagged.len(), rows.locate(flagged[0]));
    println!("That took {} passes.", rows.passes());
    println!("Without its rows, the model is {} bytes.", fit.scorer()?.to_json()?.len());
    Ok(())
}
