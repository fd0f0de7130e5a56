// A run on genuine clips and fakes without speakers. It takes no steps: it fits a spoof head to the
// starting model, which stays as it is.
import path from 'node:path';
import YAML from 'yaml';
import { InputError } from '../../core/errors.js';
import { percent } from '../../core/log.js';
import type { Loader } from '../../corpus/loader/loader.js';
import { joinSeen, speakerDigests } from '../../corpus/seen-speakers.js';
import { limitManifest } from '../../corpus/splits.js';
import { hasSynthetic } from '../../corpus/synthetic-marker.js';
import { hasRecordedCohort, withBlendedCohort } from '../../evaluation/recorded-cohort.js';
import { withOnnxMetadata } from '../../graph/metadata.js';
import { encodeOnnx } from '../../graph/onnx.js';
import { writeAtomically } from '../../host/files.js';
import { cardMetadata } from '../../inference/model-card.js';
import { inferenceGraph } from '../../models/network.js';
import { writeWeights } from '../../models/weights.js';
import { readModel } from '../../node/model-file.js';
import { page, paragraph } from '../../report/page.js';
import { eachDataset } from '../../store/dataset-ref.js';
import { RUN_FILES, writeRun } from '../../store/run-folder.js';
import { hashData } from '../data/hashes.js';
import { selectData } from '../data/selection.js';
import { modelConfigOf } from '../recipe/recipe.js';
import { withFittedHead } from '../spoof/with-head.js';
import type { Plan } from './plan.js';
import { provenanceOf } from './provenance.js';
import type { TrainResult } from './result.js';

/** `makeFolder` is called once the head is fitted, so that bad data leaves no folder behind. */
export async function trainDetector(
  loader: Loader,
  plan: Plan,
  makeFolder: () => Promise<string>,
): Promise<TrainResult> {
  const { recipe, dataset, init, initFolder, plugins, weights, devices, threads } = plan;
  if (recipe.losses.length > 0 || !recipe.deepfake?.channels)
    throw new InputError(
      `${dataset.name}: has no speakers, so only a spoof head can be fitted on it; use --recipe clones, with no --loss`,
    );
  const startedAt = new Date().toISOString();
  const start = await readModel({ model: initFolder });
  const selection = selectData(plan);
  // Cross-validation calibrates the head, so it may learn from the validation clips too.
  const used = plan.manifests.map((manifest) => {
    const { clips, fakes } = limitManifest(manifest, dataset.limits);
    return { train: [...clips.train, ...fakes.train], valid: [...clips.valid, ...fakes.valid] };
  });
  const isKept = ({ fake }: (typeof selection.clips)[number]): boolean =>
    !recipe.deepfake?.leaveOut.includes(fake?.method as string);
  const { model, decision, eer, pooledCache } = await withFittedHead(
    { config: modelConfigOf(recipe), weights },
    {
      recipe,
      loader,
      engine: { device: devices[0], threads },
      skipBadFiles: dataset.skipBadFiles,
      train: [
        ...used.flatMap(({ train, valid }) => [...train, ...valid]),
        ...selection.extra,
      ].filter(isKept),
      heldOut: [],
      hasLearnt: false,
    },
  );
  await pooledCache.release();

  const seen = used.map(({ train, valid }, i) => {
    const { location } = eachDataset(dataset)[i];
    return { train: speakerDigests(train, location), valid: speakerDigests(valid, location) };
  });
  const card = {
    ...(hasRecordedCohort(start) ? await withBlendedCohort(start.card) : start.card),
    config: model.config,
    spoof: decision,
    seen: joinSeen([start.card.seen, ...seen]),
    shareableCohort: true as const,
    ...(hasSynthetic(dataset) && { synthetic: true as const }),
  };
  const folder = await makeFolder();
  const file = (name: keyof typeof RUN_FILES): string => path.resolve(folder, RUN_FILES[name]);
  writeAtomically(file('recipe'), YAML.stringify(recipe));
  writeWeights(file('weights'), model);
  const onnx = await withOnnxMetadata(encodeOnnx(inferenceGraph(model)), cardMetadata(card));
  writeAtomically(file('model'), onnx);
  const finding = decision.counts
    ? `On ${decision.counts.genuine} genuine clips and ${decision.counts.fakes} fakes, its EER in cross-validation is ${percent(eer)}.`
    : 'The clips are too few to calibrate it, so its answers are inconclusive.';
  writeAtomically(
    file('report'),
    page('voxmetric training', [
      paragraph(`A spoof head was fitted to ${init} on ${dataset.name}. ${finding}`),
    ]),
  );
  writeRun(folder, {
    startedAt,
    ...modelConfigOf(recipe),
    dataset,
    init,
    plugins,
    vad: recipe.vad || undefined,
    provenance: provenanceOf(plan, hashData(selection, recipe)),
    finishedAt: new Date().toISOString(),
    steps: 0,
    best: { step: 0, validEer: eer },
  });
  return {
    model: path.resolve(folder),
    steps: 0,
    bestStep: 0,
    headOnly: true,
    validEer: eer,
    keepsThresholds: true,
    dataWait: 0,
    report: file('report'),
  };
}
