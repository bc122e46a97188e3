//! A model as a tree: one family at the bottom, and above it the nodes that are made of it.
//!
//! Each node rewrites the [`Tree`] of its child. What comes out at the root is a list of **branches**, each a
//! density of complete rows, and the way from the model's parameters to each branch's. All else reads only that.

use std::{fmt, sync::Arc};

use super::{Conditional, Design, Family, Layout, LogIntegrand, Spec, Window};
use crate::Result;

pub(crate) type Shared<'f> = Arc<dyn Family + 'f>;

/// A family that is made of another.
pub trait Node {
    /// The family that it is made of.
    fn child(&self) -> &dyn Family;

    /// Turns the `tree` of its `child` into its own.
    fn grow<'f>(&self, child: &Shared<'f>, tree: &mut Tree<'f>);
}

/// What the nodes from a family down to the bottom make of it.
pub struct Tree<'f> {
    pub(crate) branches: Vec<Branch<'f>>,
    /// Where the weight of each branch comes from.
    pub(crate) weights: Vec<Source>,
    /// The derived quantities that are equal in all the branches.
    pub(crate) ties: Vec<String>,
    /// Whether each row multiplies the weights by the branches' [masses](super::Wanted::Masses).
    pub(crate) is_reweighted: bool,
    pub(crate) window: Window,
    /// If responses are not seen exactly: how they are seen, and the same model for rows that are.
    pub(crate) coarse: Option<(&'static dyn Coarsening, Shared<'f>)>,
}

/// A density of complete rows.
#[derive(Clone)]
pub(crate) struct Branch<'f> {
    pub(crate) family: Shared<'f>,
    /// Where each entry of its parameters comes from.
    pub(crate) sources: Vec<Source>,
    /// The same density in the form that is quick, if its rows each have their own parameters or normaliser.
    pub(crate) by_row: Option<ByRow<'f>>,
}

/// An entry of the model's parameters, or a number that is held.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Source {
    Entry(usize),
    Held(f64),
}

/// The family of one row, and the design that gives each row its parameters.
#[derive(Clone)]
pub(crate) struct ByRow<'f> {
    pub(crate) family: Shared<'f>,
    pub(crate) design: Design,
}

/// A way in which responses are seen only roughly: a coarsening, in the sense of Heitjan and Rubin (1991).
pub(crate) trait Coarsening: Sync {
    /// Writes the log likelihood of each observed row under a branch, and adds the rows' `terms` if those are wanted.
    fn expand(
        &self,
        density: Density<'_>,
        rows: &[f64],
        logs: &mut [f64],
        terms: Option<&mut LeafTerms>,
    ) -> Result<()>;
}

/// A branch at its parameters.
#[derive(Clone, Copy)]
pub(crate) struct Density<'d> {
    pub(crate) spec: &'d Spec<'d>,
    pub(crate) theta: &'d [f64],
    pub(crate) logs: &'d LogIntegrand<'d>,
    /// Complete rows near which its mass may lie.
    pub(crate) hints: &'d [f64],
}

/// The terms that belong to one branch: complete rows that the observed ones may be.
#[derive(Clone, Default)]
pub(crate) struct LeafTerms {
    pub(crate) rows: Vec<f64>,
    /// The observed row of each, in increasing order.
    pub(crate) owners: Vec<usize>,
    /// The probability of each, given its observed row.
    pub(crate) shares: Vec<f64>,
}

impl LeafTerms {
    /// The weight of each, where the observed rows have these.
    pub(crate) fn weights(&self, observed: &[f64]) -> Vec<f64> {
        self.owners
            .iter()
            .zip(&self.shares)
            .map(|(&owner, share)| observed[owner] * share)
            .collect()
    }

    pub(crate) fn push(&mut self, owner: usize, share: f64, row: &[f64]) {
        self.rows.extend_from_slice(row);
        self.owners.push(owner);
        self.shares.push(share);
    }
}

impl<'f> Tree<'f> {
    pub(crate) fn of(family: &Shared<'f>) -> Self {
        let Some(node) = family.node() else {
            let entries = Layout::new(family.parameters()).len();
            let sources = (0..entries).map(Source::Entry).collect();
            return Self {
                branches: vec![Branch { family: family.clone(), sources, by_row: None }],
                weights: vec![Source::Held(1.0)],
                ties: Vec::new(),
                is_reweighted: false,
                window: Window::default(),
                coarse: None,
            };
        };
        let child: Shared<'f> = Arc::new(Child(family.clone()));
        let mut tree = Self::of(&child);
        node.grow(&child, &mut tree);
        tree
    }

    /// The source of every weight, and of every entry of every branch.
    pub(crate) fn sources(&mut self) -> impl Iterator<Item = &mut Source> {
        self.weights.iter_mut().chain(self.branches.iter_mut().flat_map(|own| &mut own.sources))
    }

    /// Puts a node around the model of complete rows too.
    pub(crate) fn wrap_complete(&mut self, around: impl FnOnce(Shared<'f>) -> Shared<'f>) {
        self.coarse = self.coarse.take().map(|(coarsening, own)| (coarsening, around(own)));
    }
}

impl fmt::Debug for Tree<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.branches.iter().map(|own| own.family.name())).finish()
    }
}

impl Source {
    pub(crate) fn value(self, theta: &[f64]) -> f64 {
        match self {
            Self::Entry(entry) => theta[entry],
            Self::Held(value) => value,
        }
    }

    pub(crate) fn entry(self) -> Option<usize> {
        if let Self::Entry(entry) = self { Some(entry) } else { None }
    }
}

impl<'f> ByRow<'f> {
    /// The form in which no parameter has a predictor.
    pub(crate) fn constant(family: Shared<'f>) -> Self {
        Self { design: Design::constant(&*family), family }
    }

    pub(crate) fn conditional(&self) -> Conditional<'_> {
        Conditional { family: &*self.family, design: &self.design }
    }
}

/// A pointer to a node's child that keeps the node alive.
pub(super) struct Child<'f>(Shared<'f>);

impl Child<'_> {
    pub(super) fn get(&self) -> &dyn Family {
        self.0.node().map_or(&*self.0, Node::child)
    }
}
