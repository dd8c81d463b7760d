//! `query NUMBER` prints a TPC-H query's template. `TASK FILE SOURCE` runs the `graph` crate on a file
//! of `u32` triples, replaces that with an `f64` for each vertex, and prints the seconds that it took.

use std::error::Error;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use graph::prelude::*;

fn solve(task: &str, edges: Vec<[u32; 3]>, start_node: usize) -> Vec<f64> {
    let builder = GraphBuilder::new().csr_layout(CsrLayout::Unsorted);
    if let "PageRank" | "Components" = task {
        let pairs = edges.into_iter().map(|[source, target, _]| (source, target));
        let graph: DirectedCsrGraph<u32> = builder.edges(pairs).build();
        return if task == "PageRank" {
            let (ranks, ..) = page_rank(&graph, PageRankConfig::new(20, 0.0, 0.85));
            ranks.into_iter().map(f64::from).collect()
        } else {
            wcc_afforest(&graph, WccConfig::default()).to_vec().into_iter().map(f64::from).collect()
        };
    }
    let delta = if task == "Hops" { 1.0 } else { 8.0 };
    let triples = edges.into_iter().map(|[source, target, weight]| (source, target, weight as f32));
    let graph: DirectedCsrGraph<u32, (), f32> = builder.edges_with_values(triples).build();
    let distances = delta_stepping(&graph, DeltaSteppingConfig { start_node, delta });
    let distances = distances.iter().map(|distance| distance.load(Relaxed));
    distances.map(|own| if own == f32::MAX { f64::INFINITY } else { own.into() }).collect()
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [command, number] if command == "query" => {
            let query = tpchgen::q_and_a::queries::query(number.parse()?);
            println!("{}", query.ok_or("the queries are numbered from 1 to 22")?);
        }
        [task, file, source] => {
            let bytes = std::fs::read(file)?;
            let triples = bytes.as_chunks::<4>().0.as_chunks::<3>().0;
            let edges = triples.iter().map(|triple| triple.map(u32::from_ne_bytes)).collect();
            let started = Instant::now();
            let answer = solve(task, edges, source.parse()?);
            println!("{}", started.elapsed().as_secs_f64());
            std::fs::write(file, Vec::from_iter(answer.iter().flat_map(|own| own.to_ne_bytes())))?;
        }
        _ => return Err("give query NUMBER, or TASK FILE SOURCE".into()),
    }
    Ok(())
}
