import { stripVTControlCharacters } from 'node:util';
import { expect, test, vi } from 'vitest';
import { clearProgress, terminalReporter } from '../../src/cli/terminal-reporter.js';

test('a message goes above the bar, and no terminal mode or timer is left behind', () => {
  let written = '';
  const write = (text) => (written += text);
  vi.useFakeTimers();
  vi.spyOn(process, 'stderr', 'get').mockReturnValue({ isTTY: true, columns: 50, write });
  try {
    const status = 'loss 1.000  9:59 left, and more than fits';
    terminalReporter.bar.draw({ label: 'training', done: 5, total: 10, status });
    terminalReporter.log('warning: {bar}');
    clearProgress();
    expect(vi.getTimerCount()).toBe(0);
  } finally {
    vi.restoreAllMocks();
    vi.useRealTimers();
  }
  const bar = 'training [########--------] 5/10  loss 1.000  9:59';
  expect(written.split('\x1b[2K').map(stripVTControlCharacters)).toEqual([
    bar,
    `warning: {bar}\n${bar}`,
  ]);
  expect(written).not.toContain('\x1b[?');
  expect(written.endsWith('\x1b[1G\x1b[0J')).toBe(true);
});
