// Writes a copy of a model whose thresholds and ratios are fitted to the user's own population.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { fitLabelled, type LabelledFit, type PopulationOptions } from '../evaluation/labelled.js';
import { fitUnlabelled, type UnlabelledFit } from '../evaluation/unlabelled.js';
import { withOnnxMetadata } from '../graph/metadata.js';
import { makeNewFolder, requireFreeFolder, writeAtomically } from '../host/files.js';
import { cardMetadata } from '../inference/model-card.js';
import { readWeights } from '../models/weights.js';
import { writeImported } from '../node/imported-folder.js';
import { readModel } from '../node/model-file.js';
import type { Bounds } from '../scoring/decision.js';
import { boundsOf } from '../scoring/ratio.js';
import { RUN_FILES, RUNS_FOLDER } from '../store/run-folder.js';

export interface CalibrateOptions extends PopulationOptions {
  /** A run folder, an ONNX file or a name; by default the newest run. */
  model?: string;
  /** Takes `dataset` as loose recordings of many people, who may each recur. */
  unlabelled?: boolean;
  /** A new folder or ONNX file; by default a folder under checkpoints/. */
  out?: string;
}

export type CalibrateResult = (LabelledFit | UnlabelledFit) & {
  /** What was written. */
  model: string;
  /** For usual recordings. */
  threshold: number;
  bounds: Bounds;
};

const isOnnxName = (out = ''): boolean => /\.onnx$/i.test(out);

function requireFree(out: string): void {
  if (!isOnnxName(out)) requireFreeFolder(out);
  else if (fs.existsSync(out)) throw new InputError(`${out}: already exists; choose another --out`);
}

export async function calibrate(options: CalibrateOptions): Promise<CalibrateResult> {
  const { far, out, unlabelled } = options;
  if (far !== undefined && !(far > 0 && far < 0.5))
    throw new InputError(`--far must lie between 0 and 0.5, as 0.01 does for 1%; it is ${far}`);
  if (out !== undefined) requireFree(out);
  const model = await readModel({ model: options.model });
  const { card, fit } = await (unlabelled ? fitUnlabelled : fitLabelled)(model, options);

  const source = path.resolve(model.location);
  const written = path.resolve(
    out ?? makeNewFolder(path.join(RUNS_FOLDER, `${path.parse(source).name}-calibrated`)),
  );
  requireFree(written);
  if (isOnnxName(out))
    writeAtomically(written, await withOnnxMetadata(model.bytes, cardMetadata(card)));
  else {
    const weights = path.join(source, RUN_FILES.weights);
    const stored = fs.existsSync(weights) ? readWeights(weights) : undefined;
    await writeImported(written, { bytes: model.bytes, card, stored }, source);
  }
  return { model: written, threshold: card.thresholds.eer, bounds: boundsOf(card), ...fit };
}
