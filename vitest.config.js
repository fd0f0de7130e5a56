import { defineConfig } from 'vitest/config';

// `--mode services` runs the tests that need a real Slurm and MLflow, and no others.
export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === 'services' ? 'test/**/*.service.ts' : 'test/**/*.test.ts'],
    globalSetup: 'test/support/setup.ts',
    testTimeout: 300_000,
    hookTimeout: 300_000,
    silent: 'passed-only',
  },
}));
