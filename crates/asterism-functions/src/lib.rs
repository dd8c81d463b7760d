//! Asterism's built-in functions. They use only the public contract, as a user's function does.
//!
//! This crate is internal.

mod all_pairs_shortest_path;
mod betweenness;
mod biconnected_components;
mod c_filter;
mod closeness;
mod co_occurrence;
mod connected_components;
mod degree;
mod eigenvector_centrality;
mod extract_sentiment;
mod jaccard;
mod k_core;
mod k_means;
mod k_truss;
mod label_propagation;
mod local_clustering_coefficient;
mod loopy_belief_propagation;
mod matrix_factorization;
mod maximal_cliques;
mod minimum_spanning_forest;
mod modularity;
mod n_path;
mod page_rank;
mod parts;
mod pregel;
mod psalsa;
mod random_walk_sample;
mod semi_clustering;
mod sessionize;
mod shortest_path;
mod strong_overlap;
mod strongly_connected_components;
mod tokenize;
mod triangle_count;
mod weak_ties;

use asterism_contract::{GraphFunction, TableFunction};

/// The built-in graph functions.
pub fn graph_functions() -> Vec<Box<dyn GraphFunction>> {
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
        Box::new(k_means::KMeans),
        Box::new(k_truss::KTruss),
        Box::new(label_propagation::LabelPropagation),
        Box::new(local_clustering_coefficient::LocalClusteringCoefficient),
        Box::new(loopy_belief_propagation::LoopyBeliefPropagation),
        Box::new(matrix_factorization::MatrixFactorization),
        Box::new(maximal_cliques::MaximalCliques),
        Box::new(minimum_spanning_forest::MinimumSpanningForest),
        Box::new(modularity::Modularity),
        Box::new(page_rank::PageRank),
        Box::new(pregel::Pregel),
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

/// The built-in row and partition functions.
pub fn table_functions() -> Vec<Box<dyn TableFunction>> {
    vec![
        Box::new(c_filter::CFilter),
        Box::new(co_occurrence::CoOccurrence),
        Box::new(extract_sentiment::ExtractSentiment),
        Box::new(n_path::NPath),
        Box::new(sessionize::Sessionize),
        Box::new(tokenize::Tokenize),
    ]
}
