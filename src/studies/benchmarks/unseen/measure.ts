// Evaluates a run on the test split of its data set, beside the model that it started from.
import path from 'node:path';
import type { ChannelKind } from '../../../audio/augment/channel-names.js';
import { isNarrowBand } from '../../../audio/dsp/silence.js';
import { readDataset } from '../../../corpus/dataset.js';
import { requireUsable } from '../../../corpus/checks/inspect.js';
import { withLoader } from '../../../corpus/loader/loader.js';
import { type Clip, clipKey } from '../../../corpus/manifest.js';
import { channelCrops } from '../../../evaluation/channel-crops.js';
import { chooseDevice } from '../../../host/engine/devices.js';
import type { EngineOptions } from '../../../runtime/session.js';
import {
  detectionResult,
  type DetectionResult,
  scoredClips,
} from '../../../evaluation/detection.js';
import {
  hasTask,
  type ScoredTrial,
  scoresFor,
  scoreTrials,
} from '../../../evaluation/score-trials.js';
import { scorersFor } from '../../../evaluation/scorers.js';
import { splitTrials } from '../../../evaluation/trials.js';
import {
  type EmbeddedRecording,
  embedWaveform,
  type RunningModel,
} from '../../../inference/embed.js';
import { embedClips } from '../../../evaluation/embed-clips.js';
import { readModel } from '../../../node/model-file.js';
import { InputError } from '../../../core/errors.js';
import { readWeights, type StoredWeights } from '../../../models/weights.js';
import { RUN_FILES, type RunDescription } from '../../../store/run-folder.js';
import type { SpoofDecision } from '../../../scoring/decision.js';
import { eerOf } from '../../../scoring/metrics.js';
import { readRecipe } from '../../../training/recipe/recipe-file.js';
import { withInference } from '../../../training/run/evaluate.js';
import { readInit } from '../../../training/run/start.js';
import { PooledCache } from '../../../training/data/pooled-cache.js';

type Rates = 'far' | 'frr' | 'confidentFar' | 'confidentFrr' | 'inconclusive' | 'cllr';

/** The EERs are of the deepfake task, except `headEer`, which uses no reference and needs no speakers. */
export interface FoldMetrics extends Pick<DetectionResult, 'genuine' | 'fakes' | Rates> {
  /** Of the starting model's cosine, if there is such a model. */
  startEer?: number;
  cosineEer?: number;
  headEer: number;
  fusedEer?: number;
}

const withoutHead = ({ config, weights }: StoredWeights): StoredWeights => ({
  weights,
  config: {
    ...config,
    model: { ...config.model, spoofHead: false, spoofLayers: undefined, spoofFitted: undefined },
  },
});

/** Each clip after one channel of the kind, by `clipKey`. */
const embedThrough = (
  model: RunningModel,
  clips: Clip[],
  channel: ChannelKind,
  vad: boolean,
): Promise<Map<string, EmbeddedRecording>> =>
  withLoader(async (loader) => {
    const embedded = new Map<string, EmbeddedRecording>();
    const crops = await channelCrops(loader, clips, {
      channels: [channel],
      copiesOf: () => 1,
      vad,
    });
    for (const { clip, render } of crops.filter((each) => each.channel)) {
      const waveform = await render();
      const found = await embedWaveform(model, waveform);
      embedded.set(clipKey(clip), { ...found, isNarrowBand: isNarrowBand(waveform) });
    }
    return embedded;
  });

/** With a `channel`, all clips go through one of that kind. */
export async function evaluateRun(
  folder: string,
  { device, threads }: EngineOptions,
  channel?: ChannelKind,
): Promise<FoldMetrics> {
  const { card, run } = await readModel({ model: folder });
  const {
    dataset,
    init,
    vad = false,
  } = run as RunDescription & Required<Pick<RunDescription, 'dataset'>>;
  const head = card.spoof as SpoofDecision;
  const whole = readDataset(dataset);
  const { seconds } = await withLoader((loader) =>
    requireUsable(loader, whole.clips.test.concat(whole.fakes.test), { ...dataset, vad }),
  );
  const [genuine, fakes] = [whole.clips, whole.fakes].map(({ test }) =>
    test.filter((clip: Clip) => seconds.has(clipKey(clip))),
  );
  const kept = {
    ...whole,
    clips: { ...whole.clips, test: genuine },
    fakes: { ...whole.fakes, test: fakes },
  };
  const trials = splitTrials(whole, kept, 'test', {
    vocodedIsGenuine: head.vocoded === 'positive',
  });
  if (genuine.length === 0 || fakes.length === 0)
    throw new InputError(
      `${dataset.location}: the test split needs usable genuine clips and fakes`,
    );

  const stored = readWeights(path.join(folder, RUN_FILES.weights));
  const engine = { device: chooseDevice(device), threads };
  const isCached = readRecipe(path.join(folder, RUN_FILES.recipe)).batch?.cacheVersions;
  const pooled = isCached ? new PooledCache(stored, engine) : undefined;
  const embedWith = (weights: StoredWeights): Promise<Map<string, EmbeddedRecording>> =>
    withInference(weights, { engine, pooledCache: pooled }, (model) =>
      channel
        ? embedThrough(model, [...genuine, ...fakes], channel, vad)
        : embedClips(model, [...genuine, ...fakes], Infinity, vad),
    );
  const eerBy = (scored: ScoredTrial[], scoreOf?: (trial: ScoredTrial) => number): number =>
    eerOf(scoresFor('deepfake', scored, scoreOf));
  try {
    const embedded = await embedWith(stored);
    const clips = scoredClips(trials, embedded, head, [...genuine, ...fakes]);
    const { eer, ...found } = detectionResult('test', clips, head) as DetectionResult;
    const { far, frr, confidentFar, confidentFrr, inconclusive, cllr } = found;
    const alone = {
      genuine: genuine.length,
      fakes: fakes.length,
      headEer: eer,
      far,
      frr,
      confidentFar,
      confidentFrr,
      inconclusive,
      cllr,
    };
    if (!hasTask(trials, 'deepfake')) return alone;
    const scored = await scoreTrials(trials, embedded);
    const fused = scorersFor('deepfake', {
      fitted: { decision: card, spoof: head, from: 'model' },
    });
    return {
      ...alone,
      startEer:
        init === undefined
          ? undefined
          : eerBy(await scoreTrials(trials, await embedWith(withoutHead(readInit(init))))),
      cosineEer: eerBy(scored),
      fusedEer: eerBy(scored, fused.scoreOf),
    };
  } finally {
    await pooled?.release();
  }
}
