//! Asterism's built-in functions. They use only the public contract, as a user's function does.
//!
//! This crate is internal.

mod all_pairs_shortest_path;
mod betweenness;
mod biconnected_components;
mod closeness;
mod connected_components;
mod degree;
mod eigenvector_centrality;
mod jaccard;
mod k_core;
mod k_truss;
mod label_propagation;
mod local_clustering_coefficient;
mod loopy_belief_propagation;
mod matrix_factorization;
mod maximal_cliques;
mod minimum_spanning_forest;
mod modularity;
mod page_rank;
mod parts;
mod psalsa;
mod random_walk_sample;
mod semi_clustering;
mod shortest_path;
mod strong_overlap;
mod strongly_connected_components;
mod triangle_count;
mod weak_ties;

use asterism_contract::{Error, GraphFunction, Partition, SqlState};

/// Every built-in function.
pub fn built_in() -> Vec<Box<dyn GraphFunction>> {
    vec![
        Box::new(all_pairs_shortest_path::AllPairsShortestPath),
        Box::new(betweenness::Betweenness),
        Box::new(biconnected_components::BiconnectedComponents),
        Box::new(closeness::Closeness),
        Box::new(connected_components::ConnectedComponents),
        Box::new(degree::Degree),
        Box::new(eigenvector_centrality::EigenvectorCentrality),
        Box::new(jaccard::Jaccard),
        Box::new(k_core::KCore),
        Box::new(k_truss::KTruss),
        Box::new(label_propagation::LabelPropagation),
        Box::new(local_clustering_coefficient::LocalClusteringCoefficient),
        Box::new(loopy_belief_propagation::LoopyBeliefPropagation),
        Box::new(matrix_factorization::MatrixFactorization),
        Box::new(maximal_cliques::MaximalCliques),
        Box::new(minimum_spanning_forest::MinimumSpanningForest),
        Box::new(modularity::Modularity),
        Box::new(page_rank::PageRank),
        Box::new(psalsa::Psalsa),
        Box::new(random_walk_sample::RandomWalkSample),
        Box::new(semi_clustering::SemiClustering),
        Box::new(shortest_path::ShortestPath),
        Box::new(strong_overlap::StrongOverlap),
        Box::new(strongly_connected_components::StronglyConnectedComponents),
        Box::new(triangle_count::TriangleCount),
        Box::new(weak_ties::WeakTies),
    ]
}

/// Each weight is finite, but a sum of them need not be.
fn weights_overflow(partition: &Partition, vertex: u32) -> Error {
    let key = partition.describe(partition.id(vertex));
    let message =
        format!("the sum of the weights at vertex {key} is out of range for double precision");
    Error::new(SqlState::OUT_OF_RANGE, message).with_hint("Scale the weights nearer to 1.")
}
