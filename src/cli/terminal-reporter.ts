// Messages and a progress bar on a terminal. The bar shows whichever task reported last.
import { createRequire } from 'node:module';
import type { MultiBar, Options, SingleBar } from 'cli-progress';
import type { ProgressState, Reporter } from '../core/log.js';

const OPTIONS: Options = {
  format: '{label} [{bar}] {value}/{total}  {status}',
  barsize: 16,
  barCompleteChar: '#',
  clearOnComplete: true,
  forceRedraw: true,
  // Long lines are cut instead. No terminal mode is changed, so a killed process leaves none set.
  linewrap: true,
};

// Only a MultiBar can print messages above its bar.
let shown: { container: MultiBar; bar: SingleBar } | undefined;

function draw({ label, done, total, status }: ProgressState): void {
  if (!shown) {
    // Loaded here, since most commands finish without drawing a bar.
    const library = createRequire(import.meta.url)('cli-progress') as typeof import('cli-progress');
    const container = new library.MultiBar(OPTIONS);
    shown = { container, bar: container.create(total, done) };
  }
  shown.bar.setTotal(total);
  shown.bar.update(done, { label, status });
  // The library's timer does not fire while the main thread computes.
  shown.container.update();
}

/** Removes the bar, if there is one, and its timer, which would keep the process alive. */
export function clearProgress(): void {
  shown?.container.stop();
  shown = undefined;
}

function log(message: string): void {
  if (!shown) return void process.stderr.write(`${message}\n`);
  shown.container.log(`${message}\n`);
  shown.container.update();
}

export const terminalReporter: Reporter = { log, bar: { draw, clear: clearProgress } };
