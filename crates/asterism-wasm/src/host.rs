//! What a guest's imports act on.

use std::sync::Arc;

use asterism_contract::Result;

use crate::limits::Limits;
use crate::negotiation::{Arguments, Negotiation};
use crate::{graph_run, table_run};

/// What the guest has been called to do, which decides the imports that it may use.
pub(crate) enum Phase {
    Declare(Option<String>),
    Negotiate(Negotiation),
    Table(table_run::Run),
    Graph(graph_run::Run),
}

pub(crate) struct Host {
    pub(crate) limits: Limits,
    pub(crate) arguments: Arc<Arguments>,
    pub(crate) phase: Phase,
}

impl Host {
    pub(crate) fn check(&self) -> Result<()> {
        self.limits.check(matches!(self.phase, Phase::Declare(_) | Phase::Negotiate(_)))
    }
}
