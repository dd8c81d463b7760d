//! The statements that say how queries share the machine.

use asterism_error::Result;

use super::Reader;
use crate::command::{WorkloadAction, WorkloadCommand};

impl Reader<'_> {
    pub(super) fn workload_command(&mut self) -> Result<Option<WorkloadCommand>> {
        let or_replace = self.is_at("CREATE OR REPLACE");
        if let Some(kind) =
            ["SERVICE CLASS", "WORKLOAD"].iter().find(|kind| self.is_at(&format!("ALTER {kind}")))
        {
            let hint = format!("CREATE OR REPLACE {kind} changes one.");
            return Err(self.unsupported(&format!("ALTER {kind}")).with_hint(hint));
        }
        let (name, action);
        if self.take_any(&["CREATE SERVICE CLASS", "CREATE OR REPLACE SERVICE CLASS"]) {
            name = self.identifier()?;
            let options = if self.take("WITH") { self.options()? } else { Vec::new() };
            action = WorkloadAction::CreateClass { options, or_replace };
        } else if self.take_any(&["CREATE WORKLOAD", "CREATE OR REPLACE WORKLOAD"]) {
            name = self.identifier()?;
            self.expect("WHERE")?;
            let predicate = self.expression()?.into();
            self.expect("SERVICE CLASS")?;
            action =
                WorkloadAction::CreateWorkload { predicate, class: self.identifier()?, or_replace };
        } else if self.take("DROP SERVICE CLASS") {
            let if_exists = self.take("IF EXISTS");
            name = self.identifier()?;
            action = WorkloadAction::DropClass { if_exists, cascade: self.cascade() };
        } else if self.take("DROP WORKLOAD") {
            action = WorkloadAction::DropWorkload { if_exists: self.take("IF EXISTS") };
            name = self.identifier()?;
        } else {
            return Ok(None);
        }
        Ok(Some(WorkloadCommand { name, action }))
    }
}
