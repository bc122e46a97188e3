//! Several arrays as the partitions of one set of rows. Their data rows are numbered end to end.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};

use super::{Dataset, Group};
use crate::{
    args::Options,
    input::{Array, Source, is_npy},
    text::Notes,
};

/// One of the files.
#[derive(Debug)]
pub struct Shard {
    pub name: String,
    /// The data rows in the files before it, and in itself.
    pub before: u32,
    pub rows: u32,
}

impl Dataset<'static> {
    /// Reads the files, which stay mapped or in memory until the command ends.
    pub fn open(options: &Options, notes: &mut Notes) -> Result<Self> {
        let open = |path: &PathBuf, notes: &mut Notes| -> Result<&'static Source> {
            Ok(Box::leak(Box::new(Source::open(path, options.sheet.as_deref(), notes)?)))
        };
        if let [path] = &options.files[..] {
            let source = open(path, notes)?;
            return Self::read(source, &|| source.release(), options, notes);
        }
        let mut whole: Option<Self> = None;
        for path in &options.files {
            let name = path.display().to_string();
            let source = open(path, notes)?;
            if !is_npy(source) {
                bail!(
                    "{name} is no .npy array, and only those can be given together; join the tables first"
                );
            } else if Array::has_no_rows(source) {
                notes.note(format!("{name} has no rows"));
                continue;
            }
            notes.file = Some(name.clone());
            let next = Self::read(source, &|| source.release(), options, notes)
                .and_then(|own| own.into_shard(&name));
            let joined = next.and_then(|next| match whole.take() {
                Some(whole) => whole.joined(next),
                None => Ok(next),
            });
            whole = Some(joined.with_context(|| format!("in {name}"))?);
        }
        notes.file = None;
        whole.context("none of the files has any rows")
    }

    fn into_shard(mut self, name: &str) -> Result<Self> {
        let group = &mut self.groups[0];
        if let Err(error) = &group.pieces {
            bail!("{}", group.explain(error.clone()));
        }
        let rows = (group.rows.len() + group.left_out.len()) as u32;
        group.shards.push(Shard { name: name.into(), before: 0, rows });
        Ok(self)
    }

    fn joined(mut self, mut next: Self) -> Result<Self> {
        let group = &mut self.groups[0];
        let other = next.groups.swap_remove(0);
        let Group { rows, left_out, pieces, shards, .. } = other;
        if (&self.names, &self.covariates, self.coords)
            != (&next.names, &next.covariates, next.coords)
        {
            let first = &group.shards[0].name;
            bail!(
                "the columns are not those of {first}; give arrays of one width, and --coords if they are directions"
            );
        }
        let before: u32 = group.shards.iter().map(|shard| shard.rows).sum();
        let too_many =
            || anyhow!("the files have more than {} rows; fit them from Rust or Python", u32::MAX);
        before.checked_add(shards[0].rows).ok_or_else(too_many)?;
        group.rows.append(&rows, before);
        group.left_out.extend(left_out.iter().map(|row| before + row));
        group.pieces.iter_mut().for_each(|own| own.extend(pieces.iter().flatten().cloned()));
        group.shards.extend(shards.into_iter().map(|shard| Shard { before, ..shard }));
        self.signed_angles |= next.signed_angles;
        Ok(self)
    }
}

impl Group<'_> {
    /// The file of a data row and its number there, if there are several.
    pub fn locate(&self, row: u32) -> Option<(&str, u32)> {
        let shard = self.shards.iter().rfind(|shard| shard.before < row)?;
        Some((&shard.name, row - shard.before))
    }
}
