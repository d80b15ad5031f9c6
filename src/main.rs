fn main() -> std::process::ExitCode {
    forthscope::main()
}
