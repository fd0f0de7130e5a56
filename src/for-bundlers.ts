// What a bundler takes for `voxmetric`. Models, workers and the engine are files that no bundle can
// hold, so the calls go to the installed package, which is found when the program runs.
import { failure, messageOf } from './core/errors.js';
import { note } from './core/log.js';
import type * as Library from './index.js';

export { InputError } from './core/errors.js';
export { setLogger } from './core/log.js';
export { toLlr } from './scoring/calibration.js';
export { cllr, equalErrorRate, fitCalibration, minCllr, minDcf } from './scoring/measure.js';
export { listGallery } from './store/gallery-file.js';

/** No bundler follows a name that is computed. */
const PACKAGE = ['vox', 'metric'].join('');

async function load(): Promise<typeof Library> {
  const library: typeof Library = await import(
    /* @vite-ignore */ /* webpackIgnore: true */ PACKAGE
  ).catch((error: unknown) => {
    const advice = 'a bundle for Node needs voxmetric installed where it runs';
    throw failure(`${advice}; in a browser, import voxmetric/web (${messageOf(error)})`, 'failed');
  });
  library.setLogger(note);
  return library;
}

let installed: Promise<typeof Library> | undefined;

const forward =
  (name: keyof typeof Library) =>
  async (...args: unknown[]): Promise<unknown> =>
    ((await (installed ??= load()))[name] as (...args: unknown[]) => unknown)(...args);

export const analytics = forward('analytics');
export const benchmarkCase = forward('benchmarkCase');
export const benchmarkVipbench = forward('benchmarkVipbench');
export const calibrate = forward('calibrate');
export const degradeCorpus = forward('degradeCorpus');
export const exportModel = forward('exportModel');
export const importModel = forward('importModel');
export const loadModel = forward('loadModel');
export const removeFromGallery = forward('removeFromGallery');
export const removeRecordings = forward('removeRecordings');
export const scoreDiarization = forward('scoreDiarization');
export const spawnModel = forward('spawnModel');
export const train = forward('train');
