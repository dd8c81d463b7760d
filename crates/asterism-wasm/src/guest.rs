//! Starts the instances of a function: one to negotiate, and one for each part of the work.

use std::sync::Arc;

use asterism_contract::{Result, Terms};
use asterism_graph::Job;

use crate::host::{Host, Phase};
use crate::instance::Instance;
use crate::limits::Limits;
use crate::manifest::Takes;
use crate::negotiation::{Agreed, Arguments, Negotiation, Offer};
use crate::{Guest, abi};

impl Guest {
    pub(crate) fn negotiate_with(
        &self,
        contract: &Terms<'_>,
        inputs: Vec<Offer>,
    ) -> Result<Agreed> {
        let described = self.described();
        let values = |name: &str, takes| {
            Ok(match takes {
                Takes::Bigint => Vec::from_iter(
                    contract.argument::<Option<i64>>(name)?.map(|value| value.to_string()),
                ),
                Takes::Double => Vec::from_iter(
                    contract.argument::<Option<f64>>(name)?.map(|value| value.to_string()),
                ),
                Takes::Boolean => Vec::from_iter(
                    contract
                        .argument::<Option<bool>>(name)?
                        .map(|value| u8::from(value).to_string()),
                ),
                Takes::Text | Takes::Column => {
                    Vec::from_iter(contract.argument::<Option<String>>(name)?)
                }
                Takes::Columns => contract.argument::<Option<_>>(name)?.unwrap_or_default(),
            })
        };
        let arguments = Arc::new(Arguments(
            described
                .arguments
                .iter()
                .map(|argument| values(&argument.name, argument.takes))
                .collect::<Result<_>>()?,
        ));
        let results =
            described.results.iter().map(|result| (result.name.clone(), result.holds)).collect();
        let terms = Negotiation {
            kind: described.kind,
            inputs,
            reads: Vec::new(),
            carried: Vec::new(),
            carries_keys: false,
            results,
        };
        let mut instance = Instance::for_planning(
            self.compiled()?,
            &described.name,
            Phase::Negotiate(terms),
            Arc::clone(&arguments),
        )?;
        if self.compiled()?.module().get_export(abi::NEGOTIATE).is_some() {
            instance.call(abi::NEGOTIATE, self.1)?;
        }
        let notices = instance.host().limits.job.take_notices();
        notices
            .iter()
            .for_each(|notice| contract.notice(&notice[described.name.len() + ": ".len()..]));
        let Phase::Negotiate(terms) = instance.into_phase() else {
            unreachable!("no import changes the phase")
        };
        Ok(Agreed { guest: self.clone(), terms, arguments, timeout: contract.package_timeout() })
    }
}

impl Agreed {
    pub(crate) fn start(&self, job: &Arc<Job>, phase: Phase) -> Result<Instance> {
        Instance::new(
            self.guest.compiled()?,
            Host {
                limits: Limits::new(Arc::clone(job), self.timeout),
                arguments: Arc::clone(&self.arguments),
                phase,
            },
        )
    }
}
