import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/setup.ts',
    testTimeout: 240_000,
    hookTimeout: 240_000,
    silent: 'passed-only',
  },
});
