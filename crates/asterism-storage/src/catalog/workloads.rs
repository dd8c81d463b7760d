//! How statements share the machine.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The service classes, and the rules that put statements in them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Workloads {
    /// By name.
    pub classes: BTreeMap<String, ServiceClass>,
    /// The first that matches a statement decides.
    pub rules: Vec<Workload>,
}

/// What the statements of one class may use. Sizes are in bytes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct ServiceClass {
    /// Higher ones leave the queue first.
    pub priority: u8,
    /// Its share of busy cores, against that of other classes.
    pub cpu_weight: u8,
    /// How many run at once.
    pub concurrency: Option<usize>,
    /// For them all together.
    pub memory_limit: Option<usize>,
    /// For each.
    pub query_memory_limit: Option<usize>,
    /// For each.
    pub spill_limit: Option<usize>,
}

/// A rule that puts statements in a class.
#[derive(Clone, Serialize, Deserialize)]
pub struct Workload {
    /// Its name.
    pub name: String,
    /// An SQL condition.
    pub predicate: String,
    /// The class's name.
    pub class: String,
}

impl ServiceClass {
    /// The class of statements that match no workload. It need not be defined.
    pub const DEFAULT_NAME: &str = "default";
    /// That class until it is defined, and the options that a definition leaves out.
    pub const DEFAULT: Self = Self {
        priority: 1,
        cpu_weight: 100,
        concurrency: None,
        memory_limit: None,
        query_memory_limit: None,
        spill_limit: None,
    };
}

impl Workloads {
    /// The class of this name.
    pub fn class(&self, name: &str) -> Option<ServiceClass> {
        let is_default = name == ServiceClass::DEFAULT_NAME;
        self.classes.get(name).copied().or(is_default.then_some(ServiceClass::DEFAULT))
    }
}
