#pragma once

#include <petscsys.h>

namespace momentum
{

// So many steps in a row that do not take the lowest norm below `gain` times itself are a stall.
struct StallLimit {
  PetscReal gain, steps;
  PetscReal growth = 0; // more steps for each one taken: a long solve is ill-conditioned, and has longer pauses
};

// Every tuned number of the nonlinear solvers. Those that the papers or PETSc fix, and the defaults of options, stand
// where they are used. Each is a ratio or a count, so that scaling the equations changes nothing.
struct Constants {
  // Any step
  PetscReal clearGain = 0.5;    // a contraction that counts as progress wherever it is seen
  PetscReal fastGain = 0.1;     // a digit: what a step with a good Jacobian gains at least
  PetscReal largestRise = 1e4;  // above the best norm; PETSc's own divergence tolerance
  PetscReal momentumRise = 10;  // momentum overshoots, but by more than this only when it is unstable
  PetscReal retreat = 0.25;     // shortens a step of which nothing is known but that it was too long
  PetscReal largestFactor = 10; // between two trials of a search, as in Dennis and Schnabel's

  // Stalls
  StallLimit newtonStall{0.5, 15};           // Newton's method that has not halved the norm by then rarely recovers
  StallLimit briefStall{0.5, 6};             // about what Newton's method takes to fail past a limit point
  PetscReal idleLinearSolves = 10;           // that run to the KSP's limit without a gain, before all is given up
  PetscInt leastLinearLimit = 250;           // a KSP with a lower limit is meant to run to it
  PetscReal levelRate = 0.95;                // a step that leaves more of the norm is at a local minimum of it...
  int levelSteps = 3;                        // ...if it happens so often in a row
  PetscReal energyStepWeight = 0.25;         // a step that lowers an energy makes progress that the norm hides
  StallLimit pseudoTimeStall{0.5, 250};      // a flow may take long to settle, and the norm rises meanwhile
  StallLimit subspaceStall{0.99, 25, 0.2};   // two windows' worth of steps
  StallLimit momentumStall{0.99, 1000, 0.2}; // momentum's oscillations last sqrt(condition number) steps
  StallLimit remedyStall{0.9, 8};            // remedies in a row; alpha has fallen twentyfold by then
  StallLimit flowStall{0.9, 4};              // flows in a row, each twice as long as the last

  // Stopping
  PetscReal floorUlps = 32;       // rounding errors of a sum over an element's terms
  PetscReal probeUlps = 4096;     // far enough above the floor to be measured, near enough to be linear
  PetscReal noiseMargin = 8;      // one sample of the noise can be that much too small
  PetscReal floorValidity = 1e-3; // x may move by this share before its floor is measured again
  PetscReal unexplained = 0.9;    // rows above their own floor may make up this much of a norm that is at the floor
  PetscReal roughness = 0.05;     // a second difference above this share of the first is a kink, not noise
  PetscReal runawayGain = 1e3;    // with this much more of the norm, x is near its solution already
  PetscReal ordinaryExcess = 100; // an ordinary residual hides an error this far above rtol, in its smooth modes
  PetscInt checkInterval = 8;     // times the assemblies so far, until their effect on F is looked for again
  PetscReal roundingUlps = 1e3;   // a difference below this is rounding

  // Newton's path
  PetscReal newtonNonlinearity = 0.25;  // Kantorovich's h <= 1/2, within which the root is unique
  PetscReal shortcutNonlinearity = 0.5; // half of what a step shows where the Jacobian has turned singular
  PetscReal longestStep = 1.5;          // of a search; twice the step leads right onto a double root
  PetscReal returnRate = 0.25;          // of Newton's steps down a parabola; a cubic or steeper law is slower
  PetscReal minorStep = 0.01;         // of the way since Newton's last iterate; at 0.05 trace species still change sign
  PetscReal guessCorrection = 0.1;    // of the application's move of its guess; a good one needs less
  PetscReal exactNonlinearity = 0.01; // no approximate Jacobian predicts a step that well
  PetscReal jacobianChange = 0.025;   // of J s; a true Jacobian changes by more over a step that was too nonlinear
  PetscInt checksPerSkip = 3;         // shortcuts that pass, for each further one to go unchecked in between
  PetscInt longestGroup = 1000;       // of steps in one iteration, so that the application's limit ends any solve

  // When a new Jacobian pays
  PetscReal refreshPatience = 0.25;   // of its price, to be wasted first: one slow step is no evidence
  PetscReal harmToSolves = 2;         // the Jacobian's error is all that slows a step which solves with it...
  PetscReal harmToApplications = 0.5; // ...and a part of what slows one which only applies the PC
  PetscReal secantRestart = 1;        // steps that each method loses with an assembly: its pairs,
  PetscReal windowRestart = 3;        // the filling of its window,
  PetscReal momentumRestart = 20;     // or its momentum and its estimate of alpha
  PetscReal fading = 0.875;           // costs are averages over the last eight or so steps
  // Typical times for an entry of the matrix, in flops of a sparse product: between stencils and finite elements
  PetscReal residualWork = 12;
  PetscReal fillingWork = 80;
  PetscReal unloggedCycleWork = 16; // of hypre and shells, which log no flops
  PetscReal vectorWork = 40;        // of a step, for each row
  PetscReal usualRow = 10;          // entries, where the matrix does not tell
  PetscReal leastSetUp = 4;         // in applications, for a PC that logs no more
  PetscReal unloggedSetUp = 10;     // the same for hypre and shells
  PetscReal factorEntryWork = 8;    // of a solve with MUMPS and its like, for each entry of the factors
  PetscReal entriesPerSolve = 16;   // in a row of those, at which factoring takes as long as one solve

  // When a new preconditioner pays
  PetscReal usualExcess = 4;     // iterations that an old factorisation adds to a solve
  PetscReal largestExcess = 0.7; // of a set-up's cost, spent before a solve with an old PC is given up

  // Linear solves
  PetscReal looseTolerance = 0.1;   // more is lost in the lagged Jacobian's own error
  PetscReal tightTolerance = 1e-3;  // as good as exact for one step
  PetscReal dampedTolerance = 0.01; // between those: a search needs a direction of descent
  PetscReal longLinearSolve = 15;   // iterations, beyond which orthogonalisation costs more than another step
  PetscReal fewFree = 0.5;          // share of the variables, below which solving for the free ones alone pays

  // Searches
  PetscReal sufficientDecrease = 1e-4; // Armijo's condition, as in PETSc's bt
  PetscInt fewTrials = 6;              // cubic models have cut the step a thousandfold or more by then
  PetscReal lenientSlope = 0.9;        // the usual curvature condition of quasi-Newton methods
  PetscReal asymmetry = 0.05;          // above the error of differenced Jacobians, below that of convection
  int searchesPerDifferenceTest = 10;  // the test's four residuals stay a small share
  StallLimit energyStall{0.5, 12};     // searches along an energy under newtonls, well within its limit of 50
  PetscReal noEnergyWeight = 3;        // of those, for a search that finds no energy

  // Earlier solves
  PetscInt wholeSolve = 5;          // with a lower limit, the caller is after those very steps
  PetscReal alikeShare = 0.1;       // initial residuals this close are equal load steps
  PetscReal stepWeight = 0.01;      // enough for the earlier steps to settle what the residuals leave open
  PetscReal dependentPivot = 1e-12; // normal equations have no digits left below this

  // The rescue
  PetscInt gradientIterations = 5;   // of LSQR: more would bring back the small singular values
  PetscReal firstShift = 0.1;        // of pseudo-time: a step of ten relaxation times of a row
  PetscReal flowError = 0.3;         // the target for the local error of its steps, relative to the norm
  PetscReal flowErrorGrowth = 0.015; // for each step without progress: long steps damp an oscillating flow
  PetscReal boldestFlowError = 1.2;  // beyond this the steps no longer follow the flow
  PetscReal largestFlowError = 2;    // rejected
  int flowRejections = 12;           // in a row: the shift has grown ten million times by then

  // The step size of ardm and nesterov
  PetscReal classicStability = 1.2; // alpha L; the limit is 3/2, and L is estimated from below
  PetscReal nesterovStability = 1;  // the limit is 4/3
  int powerSteps = 8;               // enough to come within that margin of L
  PetscReal settled = 0.01;         // a relative change that power iteration and norms cannot resolve
  PetscReal caution = 0.7;          // lowers alpha after an instability, to just inside the limit
  PetscReal recovery = 1.25;        // a shortened step is whole again after six steps
  PetscReal farMove = 0.1;          // of the norm of x, after which the spectrum may have changed
  PetscInt estimateInterval = 5;    // more steps between each estimate and the next: they stay a small share
  PetscReal drift = 0.05;           // of the path, since the assembly, for a failed step to be its fault
  PetscReal blindStep = 1e-3;       // of the norm of x, where the residual does not respond at all
  PetscReal climbLimit = 100;       // non-normal Jacobians raise the norm this far before it falls
  PetscReal blowUp = 1000;          // nesterov's residual comes back from less

  // ardm's subspace
  PetscReal misprediction = 4;      // a stable step changes the residual by less; more is the model's error
  PetscReal shortestStep = 0.5;     // of 1/L: conjugate residuals never step less than 1/L
  PetscReal lipschitzFading = 0.9;  // so that one rough step does not bound alpha for good
  int reversals = 4;                // steps in a row that the minimiser undoes: alpha has the wrong sign
  int anchorSteps = 60;             // the oldest iterate is too nonlinear a companion after these
  PetscReal anchorGain = 1.3;       // with less gain since the oldest iterate, the steps have wandered
  PetscReal slowMode = 0.1;         // a step that changes z by less of its length lies along the slow modes
  PetscInt longSolve = 30;          // steps that pay for fitting sweeps
  int ritzValues = 6;               // find the top of the spectrum to within...
  PetscReal ritzMargin = 1.1;       // ...this factor
  PetscReal weakSpread = 5;         // of the spectrum, below which sweeps have nothing to gain
  PetscInt firstScalingReview = 40; // steps, so that the probes add a third at most
  int rowProbes = 13;               // a prime above the width of common stencils
  PetscReal dominance = 0.6;        // of its row's norm, for a diagonal entry to tell the row's sign
  PetscReal rowSpread = 1.5;        // deviation of the logarithms of row norms; graded meshes stay below it
  PetscReal minoritySigns = 1e-4;   // boundary rows of the other sign are that rare on large grids
};

inline constexpr Constants constants;

} // namespace momentum
