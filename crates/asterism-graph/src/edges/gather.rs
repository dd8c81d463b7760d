//! The inner loop of [`EdgeSums`](super::EdgeSums): a sum of values that are read at random.
//!
//! Those reads hide the run of edges from the processor's own prefetcher, so it is fetched by hand. With
//! that, and eight reads at a time where there is AVX-512, PageRank's rounds take about half as long.
#![allow(unsafe_code)]

use super::EdgeReader;
use crate::buffer::prefetch;

/// How many edges ahead to fetch.
const AHEAD: usize = 512;
const LANES: usize = 8;

/// Sets the sums of the vertices from `first` on.
pub(super) fn sum_rows(edges: EdgeReader<'_>, first: u32, values: &[f64], sums: &mut [f64]) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx512vl") && i32::try_from(values.len()).is_ok() {
        // SAFETY: the processor has the feature, which implies `avx512f`.
        return unsafe { sum_rows_by_eight(edges, first, values, sums) };
    }
    sum_rows_by_one(edges, first, values, sums);
}

fn sum_rows_by_one(mut edges: EdgeReader<'_>, first: u32, values: &[f64], sums: &mut [f64]) {
    for (vertex, sum) in (first..).zip(sums) {
        // With one total, each addition would wait for the one before.
        let mut totals = [0.0; 4];
        edges.runs(vertex, |places, weights| {
            let term = |edge: usize| {
                values[places[edge] as usize] * weights.map_or(1.0, |weights| weights[edge])
            };
            let whole = places.len() / LANES * LANES;
            prefetch(places, AHEAD);
            for edge in (0..whole).step_by(LANES) {
                prefetch(places, edge + AHEAD);
                (0..LANES).for_each(|lane| totals[lane % 4] += term(edge + lane));
            }
            totals[0] += (whole..places.len()).map(term).sum::<f64>();
        });
        *sum = (totals[0] + totals[1]) + (totals[2] + totals[3]);
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512vl")]
fn sum_rows_by_eight(mut edges: EdgeReader<'_>, first: u32, values: &[f64], sums: &mut [f64]) {
    use std::arch::x86_64::*;
    let (zeros, limit) = (_mm512_setzero_pd(), _mm256_set1_epi32(values.len() as i32));
    for (vertex, sum) in (first..).zip(sums) {
        let mut totals = zeros;
        edges.runs(vertex, |places, weights| {
            for (index, chunk) in places.chunks(LANES).enumerate() {
                prefetch(chunk, AHEAD);
                let present = ((1_u32 << chunk.len()) - 1) as u8;
                // SAFETY: only the lanes that `chunk` has are read.
                let indexes = unsafe { _mm256_maskz_loadu_epi32(present, chunk.as_ptr().cast()) };
                let valid = _mm256_mask_cmplt_epu32_mask(present, indexes, limit);
                // SAFETY: only the lanes whose indexes are within `values` are read.
                let mut terms = unsafe {
                    _mm512_mask_i32gather_pd::<8>(zeros, valid, indexes, values.as_ptr())
                };
                if let Some(weights) =
                    weights.map(|weights| &weights[index * LANES..][..chunk.len()])
                {
                    prefetch(weights, AHEAD);
                    // SAFETY: there are as many weights as lanes present.
                    terms = _mm512_mul_pd(terms, unsafe {
                        _mm512_maskz_loadu_pd(present, weights.as_ptr())
                    });
                }
                totals = _mm512_add_pd(totals, terms);
            }
        });
        *sum = _mm512_reduce_add_pd(totals);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::prelude::*;

    use super::*;
    use crate::edges::{Adjacency, BlockWriter, EdgeList, End, Lanes};
    use crate::job::Job;

    #[test]
    fn each_way_gives_the_sums_of_a_plain_loop() {
        let (mut rng, job) = (StdRng::seed_from_u64(4), Job::for_test());
        let values: Vec<f64> = (0..40).map(|_| rng.random_range(0..1000).into()).collect();
        for weights in [false, true] {
            let lanes = Lanes { weights, rows: false };
            let (mut writer, mut wanted) = (BlockWriter::new(lanes, Arc::clone(&job)), [0.0; 40]);
            // Vertex n has n edges, so every length of tail is there.
            for target in (0..40).flat_map(|target| std::iter::repeat_n(target, target)) {
                let (source, weight) = (
                    rng.random_range(0..40),
                    if weights { rng.random_range(0..9).into() } else { 1.0 },
                );
                writer.push([source, target as u32], (weight, 0)).unwrap();
                wanted[target] += weight * values[source as usize];
            }
            let rows =
                Adjacency::build(&mut EdgeList::new(writer.blocks, lanes, 40, &job), End::Target)
                    .unwrap();
            for way in [sum_rows, sum_rows_by_one] {
                let mut sums = [f64::NAN; 40];
                way(rows.reader(), 0, &values, &mut sums);
                assert_eq!(sums, wanted);
            }
        }
    }
}
