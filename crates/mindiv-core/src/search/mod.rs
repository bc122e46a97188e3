//! From the rows to starts that outliers cannot all spoil, and from those to the best root.

mod bulk;
pub(crate) mod latent;
mod multistart;
mod smoothness;
mod starts;
mod unbounded;

pub(crate) use bulk::{
    Basins, Bulk, LEAST_EFFICIENCY, flag_threshold, flagged, is_steady, suspects,
};
pub(crate) use multistart::{lowest_root, root_from, root_from_mle};
pub(crate) use unbounded::blame_censoring;
