import { defineConfig } from 'vitest/config';

// These modes run the tests that need a real Slurm and MLflow, Python references or the npm registry,
// and no others.
const SUFFIXES = { services: 'service', conformance: 'conformance', package: 'package' };

export default defineConfig(({ mode }) => ({
  test: {
    include: [`test/**/*.${SUFFIXES[mode] ?? 'test'}.ts`],
    globalSetup: 'test/support/setup.ts',
    maxWorkers: '100%',
    testTimeout: 600_000,
    hookTimeout: 300_000,
    silent: 'passed-only',
  },
}));
