import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { mute, progressBar, setReporter } from '../../src/core/log.js';

let events;
const log = (message) => events.push(message);
const bar = { draw: (state) => events.push(state), clear: () => events.push('clear') };

beforeEach(() => {
  events = [];
  vi.useFakeTimers({ toFake: ['performance'] });
});
afterEach(() => {
  vi.useRealTimers();
  mute(false);
});

test('the time left of a resumed task counts only the steps since it resumed', () => {
  setReporter({ log, bar });
  const show = progressBar('training', 1000, 900);
  vi.advanceTimersByTime(10_000);
  show(910, 'loss 1');
  show(911, 'too soon to redraw');
  show(1000, 'loss 0');
  expect(events).toEqual([
    { label: 'training', done: 910, total: 1000, status: 'loss 1  1:30 left' },
    'clear',
    'training 1000/1000  loss 0  0:00 left',
  ]);
});

test('without a bar, progress is a line every 15 seconds, with no estimate before the first step', () => {
  setReporter({ log });
  const show = progressBar('embedding', 40);
  for (let done = -2; done <= 4; done++) {
    vi.advanceTimersByTime(5000);
    show(Math.max(0, done));
  }
  expect(events).toEqual(['embedding 0/40', 'embedding 3/40  6:10 left']);
});

test('a quick task and a muted process report nothing', () => {
  setReporter({ log, bar });
  progressBar('quick', 1)(1);
  mute();
  const show = progressBar('muted', 2);
  vi.advanceTimersByTime(1000);
  show(1);
  expect(events).toEqual([]);
});
