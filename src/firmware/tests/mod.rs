//! What the built-in Forth does between one cycle and the next. What can be typed at it is tested
//! through the binary, in `tests/e2e/firmware`.

mod bench;
mod console;
mod division;
mod resets;
mod speed;

const CHIPS: [&str; 3] = ["stm8s208rb", "stm8s207k8", "stm8s105c6"];
