import fc from "fast-check";
import { forgetSecrets } from "../../src/support/secrets/known-secrets.ts";

// Test files share a worker, and one file's password must not be masked in the next.
forgetSecrets();

fc.configureGlobal({ seed: Number(process.env.FC_SEED ?? 20_261_220), numRuns: Number(process.env.FC_RUNS ?? 100) });
