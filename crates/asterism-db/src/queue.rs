//! Admission: a statement waits for a place in its class and, if its graph is large, for memory.
//!
//! Nobody who is admitted ever waits here again, and a connection never waits for itself, so the queue
//! cannot deadlock. Large graphs would finish side by side too, but each would spill and all would be late.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::{Arc, Weak};

use asterism_query::Quota;
use asterism_storage::{ServiceClass, Workloads};
use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::run::{Run, now};

pub(crate) struct Request {
    pub(crate) pid: i32,
    /// That of the class.
    pub(crate) name: String,
    pub(crate) class: ServiceClass,
    pub(crate) memory: usize,
    /// Whether it neither waits nor takes a place.
    pub(crate) is_exempt: bool,
}

pub(crate) struct Queue {
    memory_limit: usize,
    lists: Mutex<Lists>,
}

#[derive(Default)]
struct Lists {
    last_number: u64,
    admitted: Vec<(u64, Request)>,
    /// By priority, and then by arrival.
    waiting: Vec<(u64, Request, oneshot::Sender<()>)>,
    /// What the running statements of each class hold.
    class_memory: HashMap<String, Weak<Quota>>,
}

/// A place in the queue, and then among the admitted.
pub(crate) struct Ticket {
    number: u64,
    holds_memory: bool,
    queue: Arc<Queue>,
    run: Arc<Run>,
}

impl Queue {
    pub(crate) fn new(memory_limit: usize) -> Arc<Self> {
        Arc::new(Self { memory_limit, lists: Mutex::default() })
    }

    pub(crate) async fn enter(self: &Arc<Self>, request: Request, run: &Arc<Run>) -> Ticket {
        let ((sender, mut admission), holds_memory) = (oneshot::channel(), request.memory > 0);
        let (number, class_memory) = {
            let mut lists = self.lists.lock();
            lists.last_number += 1;
            let (number, class_memory) = (lists.last_number, lists.memory_of(&request));
            lists.waiting.push((number, request, sender));
            lists.admit(self.memory_limit);
            (number, class_memory)
        };
        let ticket = Ticket { number, holds_memory, queue: Arc::clone(self), run: Arc::clone(run) };
        if admission.try_recv().is_err() {
            run.course.lock().queued_since = Some(now());
            let _ = admission.await;
            run.course.lock().leave_queue();
        }
        run.allowance.set_class(Some(class_memory));
        ticket
    }

    /// Holds those who wait to their classes as they are now. One that has been dropped has no limits.
    pub(crate) fn follow(&self, workloads: &Workloads) {
        let mut lists = self.lists.lock();
        for (_, request, _) in &mut lists.waiting {
            request.class = workloads.class(&request.name).unwrap_or(ServiceClass::DEFAULT);
        }
        lists.admit(self.memory_limit);
    }

    /// The numbers of the running and of the waiting statements of a class, and the memory that they hold.
    pub(crate) fn load_of(&self, name: &str) -> (usize, usize, usize) {
        let lists = self.lists.lock();
        let counts = |request: &Request| request.name == name && !request.is_exempt;
        (
            lists.admitted.iter().filter(|(_, request)| counts(request)).count(),
            lists.waiting.iter().filter(|(_, request, _)| counts(request)).count(),
            lists.class_memory.get(name).and_then(Weak::upgrade).map_or(0, |memory| memory.used()),
        )
    }
}

impl Lists {
    fn memory_of(&mut self, request: &Request) -> Arc<Quota> {
        self.class_memory.retain(|_, memory| memory.strong_count() > 0);
        let known = self.class_memory.entry(request.name.clone()).or_default();
        let memory = known.upgrade().unwrap_or_default();
        *known = Arc::downgrade(&memory);
        memory.set_limit(request.class.memory_limit);
        memory
    }

    /// Lets in all who can go. Nobody passes a large statement that waits for memory, except a small one.
    fn admit(&mut self, memory_limit: usize) {
        self.waiting.sort_by_key(|(number, request, _)| (Reverse(request.class.priority), *number));
        let (mut is_memory_awaited, mut awaited_classes) = (false, Vec::new());
        for (number, request, sender) in std::mem::take(&mut self.waiting) {
            let running =
                self.admitted.iter().map(|(_, other)| other).filter(|other| !other.is_exempt);
            let classmates = running.clone().filter(|other| other.name == request.name);
            // One of a lower priority is not waited for. Whichever is short of memory then spills.
            let rivals =
                running.clone().filter(|other| other.class.priority >= request.class.priority);
            let fits = |held: usize, limit: usize| {
                held == 0 || held.saturating_add(request.memory) <= limit
            };
            let has_place =
                request.class.concurrency.is_none_or(|most| classmates.clone().count() < most);
            let class_has_memory = request.memory == 0
                || !awaited_classes.contains(&request.name)
                    && request.class.memory_limit.is_none_or(|limit| {
                        fits(classmates.map(|other| other.memory).sum(), limit)
                    });
            let has_memory = request.memory == 0
                || !is_memory_awaited && fits(rivals.map(|other| other.memory).sum(), memory_limit);
            if request.is_exempt
                || has_place && class_has_memory && has_memory
                || running.clone().any(|other| other.pid == request.pid)
            {
                let _ = sender.send(());
                self.admitted.push((number, request));
            } else {
                is_memory_awaited |= has_place && class_has_memory;
                awaited_classes
                    .extend((has_place && !class_has_memory).then(|| request.name.clone()));
                self.waiting.push((number, request, sender));
            }
        }
    }
}

impl Ticket {
    /// Lets others have the memory that it asked for and, if it `has_ended`, its place.
    pub(crate) fn release(&mut self, has_ended: bool) {
        if std::mem::take(&mut self.holds_memory) || has_ended {
            let mut lists = self.queue.lists.lock();
            let own = lists.admitted.iter_mut().filter(|(number, _)| *number == self.number);
            own.for_each(|(_, request)| request.memory = 0);
            lists.admitted.retain(|(number, _)| !has_ended || *number != self.number);
            lists.waiting.retain(|(number, ..)| *number != self.number);
            lists.admit(self.queue.memory_limit);
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.release(true);
        self.run.course.lock().leave_queue();
        self.run.allowance.set_class(None);
    }
}
