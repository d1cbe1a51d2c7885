import fc from "fast-check";

fc.configureGlobal({ seed: Number(process.env.FC_SEED ?? 20_261_220), numRuns: Number(process.env.FC_RUNS ?? 100) });
