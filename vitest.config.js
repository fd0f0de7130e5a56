import { defineConfig } from 'vitest/config';

// The files that each mode runs. `npm test` has the mode `test`.
const SUFFIXES = {
  test: '{test,integration}',
  unit: 'test',
  services: 'service',
  conformance: 'conformance',
  package: 'package',
};

// Where CI has the real data it has all else too, so a skip there is a test that was lost.
const noSkips = {
  onTestRunEnd(modules) {
    const skipped = modules.flatMap(({ children }) => [...children.allTests('skipped')]);
    for (const { fullName } of skipped)
      console.error(`skipped, which CI does not allow: ${fullName}`);
    if (skipped.length > 0) process.exitCode = 1;
  },
};

export default defineConfig(({ mode }) => {
  // Every process would parse these as it starts, and only the other modes reach a registry or a hub.
  if (['test', 'unit'].includes(mode)) delete process.env.NODE_EXTRA_CA_CERTS;
  return {
    test: {
      include: [`test/**/*.${SUFFIXES[mode]}.ts`],
      globalSetup: 'test/support/setup.ts',
      reporters: ['default', ...(process.env.VOXMETRIC_NO_SKIPS ? [noSkips] : [])],
      // The Python references use ONNX Runtime too.
      env: { ORT_DISABLE_TELEMETRY: '1' },
      maxWorkers: '100%',
      testTimeout: 600_000,
      hookTimeout: 300_000,
      silent: 'passed-only',
    },
  };
});
