import { defineConfig } from 'vitest/config';

// These modes run the tests that need a real Slurm and MLflow, Python references or the npm registry,
// and no others.
const SUFFIXES = { services: 'service', conformance: 'conformance', package: 'package' };

// Where CI has the real data it has all else too, so a skip there is a test that was lost.
const noSkips = {
  onTestRunEnd(modules) {
    const skipped = modules.flatMap(({ children }) => [...children.allTests('skipped')]);
    for (const { fullName } of skipped)
      console.error(`skipped, which CI does not allow: ${fullName}`);
    if (skipped.length > 0) process.exitCode = 1;
  },
};

export default defineConfig(({ mode }) => ({
  test: {
    include: [`test/**/*.${SUFFIXES[mode] ?? 'test'}.ts`],
    globalSetup: 'test/support/setup.ts',
    reporters: ['default', ...(process.env.VOXMETRIC_NO_SKIPS ? [noSkips] : [])],
    // The Python references use ONNX Runtime too.
    env: { ORT_DISABLE_TELEMETRY: '1' },
    maxWorkers: '100%',
    testTimeout: 600_000,
    hookTimeout: 300_000,
    silent: 'passed-only',
  },
}));
