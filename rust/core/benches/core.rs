//! The benches lie inside the crate, where they can reach its private parts.

fn main() {
    differo::benches::run();
}
