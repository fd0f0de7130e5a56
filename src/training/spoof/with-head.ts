// Gives a model a spoof head that is fitted through channels, in place of any that it has.
import { note, percent } from '../../core/log.js';
import { requireUsable } from '../../corpus/checks/inspect.js';
import type { Loader } from '../../corpus/loader/loader.js';
import { type Clip, clipKey, methodsOf } from '../../corpus/manifest.js';
import { SPOOF_LAYER } from '../../models/spoof-head.js';
import type { StoredWeights } from '../../models/weights.js';
import type { EngineOptions } from '../../runtime/session.js';
import type { SpoofDecision } from '../../scoring/decision.js';
import { PooledCache } from '../data/pooled-cache.js';
import type { DeepfakeSettings, Recipe } from '../recipe/recipe.js';
import { fitHead } from './fit-head.js';
import { gatherRows, sampleClips } from './rows.js';

export interface HeadRequest {
  recipe: Recipe;
  loader: Loader;
  engine: EngineOptions;
  skipBadFiles?: boolean;
  /** Genuine clips and fakes. The head is calibrated on both sets, but learns from the first alone. */
  train: Clip[];
  heldOut: Clip[];
  /** Layers that have learnt from the training clips would flatter the head on them. */
  hasLearnt: boolean;
}

export interface ModelWithHead<Model> {
  model: Model;
  decision: SpoofDecision;
  /** In cross-validation. NaN if the head is not calibrated. */
  eer: number;
  /** It runs the model below its pooling. The caller releases it. */
  pooledCache: PooledCache;
}

export async function withFittedHead<Model extends StoredWeights>(
  trained: Model,
  { recipe, loader, engine, skipBadFiles, hasLearnt, ...sets }: HeadRequest,
): Promise<ModelWithHead<Model>> {
  const { headClips: maxClips, vocoded, ...settings } = recipe.deepfake as DeepfakeSettings;
  const [channels, { vad }] = [settings.channels ?? [], recipe];
  const asLabelled = (clip: Clip): Clip =>
    vocoded === 'positive' && clip.fake?.isVocoded ? { ...clip, fake: undefined } : clip;
  const [train, heldOut] = [sets.train.map(asLabelled), new Set(sets.heldOut.map(asLabelled))];
  const drawn = [...sampleClips(train, maxClips), ...sampleClips([...heldOut], maxClips / 2)];
  const { seconds } = await requireUsable(loader, drawn, { skipBadFiles, vad });
  const clips = drawn.filter((clip) => seconds.has(clipKey(clip)));

  const model = { ...trained.config.model, spoofHead: true, spoofLayers: true, spoofFitted: true };
  const config = { ...trained.config, model };
  const below = Object.entries(trained.weights).filter(
    ([name]) => !name.startsWith(`${SPOOF_LAYER}.`),
  );
  const pooledCache = new PooledCache({ config, weights: trained.weights }, engine);
  try {
    const trains = (clip: Clip): boolean => !heldOut.has(clip);
    const calibrates = (clip: Clip): boolean => !hasLearnt || !trains(clip);
    const rows = await gatherRows(loader, pooledCache, clips, { channels, maxClips, vad });
    const head = await fitHead({ ...rows, trains, calibrates }, engine.threads);
    const eer = Number.isNaN(head.eer)
      ? ''
      : `; its EER in cross-validation is ${percent(head.eer)}`;
    note(
      `fitted the spoof head on ${clips.length} clips and ${rows.rows.length - clips.length} copies through channels${eer}`,
    );
    const methods = methodsOf(train.filter(({ fake }) => fake));
    return {
      model: { ...trained, config, weights: { ...Object.fromEntries(below), ...head.weights } },
      decision: { ...head.decision, methods, vocoded, channels },
      eer: head.eer,
      pooledCache,
    };
  } catch (error) {
    await pooledCache.release();
    throw error;
  }
}
