//! The scenarios that ship with lqrlab.

macro_rules! bundle {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../scenarios/", $name, ".ron")))),*] };
}

/// The bundled scenarios, as names and texts. Each text begins with a line that says what it shows.
pub fn examples() -> &'static [(&'static str, &'static str)] {
    bundle!(
        "test1" "test2" "table1a" "table1b" "convergence" "recommended" "estimators" "planners"
        "schemes" "random" "driver" "noisy_sensors" "unknown_b" "fault" "set_point" "known_structure" "cartpole"
        "mpc" "rig" "imperfections" "heaters" "aircraft" "uav" "boeing747"
        "outputs" "cartpole_outputs" "swing_up" "cartpole_swing_up" "f8" "lorenz"
        "encoder" "pitch" "slide" "tanks" "arm" "allen_cahn" "burgers" "kuramoto_sivashinsky"
    )
}
