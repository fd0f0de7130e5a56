// The card of a run's model: its cohort and decisions, fitted on validation trials or inherited from the starting model.
import fs from 'node:fs';
import path from 'node:path';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { groupBy } from '../../core/collections.js';
import { Random } from '../../core/random.js';
import { meanDirection } from '../../core/vectors.js';
import { clipKey, methodsOf } from '../../corpus/manifest.js';
import { joinSeen } from '../../corpus/seen-speakers.js';
import { hasSynthetic } from '../../corpus/synthetic-marker.js';
import { embedAlteredCohort } from '../../evaluation/altered-cohort.js';
import { embedAugmentedTrials } from '../../evaluation/augmented-trials.js';
import { fitCloneThreshold, fitSpoof, UNFITTED_SPOOF } from '../../evaluation/fit-fakes.js';
import { fitCard, fitThresholds } from '../../evaluation/fit.js';
import { hasRecordedCohort, withBlendedCohort } from '../../evaluation/recorded-cohort.js';
import { clipsIn, type ScoredTrial, scoreTrials } from '../../evaluation/score-trials.js';
import type { EmbeddedRecording, RunningModel } from '../../inference/embed.js';
import { embedClips } from '../../evaluation/embed-clips.js';
import type { Model } from '../../inference/model.js';
import { readOnnxModel } from '../../node/model-file.js';
import { SPOOF_LAYER } from '../../models/spoof-head.js';
import type { StoredWeights } from '../../models/weights.js';
import { type ModelCard, UNFITTED_AS_NORM, unfittedCard } from '../../inference/model-card.js';
import { blendCohort } from '../../scoring/blend-cohort.js';
import type { SpoofDecision } from '../../scoring/decision.js';
import { RUN_FILES } from '../../store/run-folder.js';
import { withInference } from './evaluate.js';
import type { RunContext } from './context.js';
import { folderOfInit } from './start.js';
import { whyTooFewTrials } from './validation.js';

const COHORT = { speakers: 1_000, clipsEach: 2, seconds: 8 };

async function cohortOf(
  session: RunningModel,
  { data: { clips }, recipe, batchLoader }: RunContext,
): Promise<Float32Array[]> {
  const samples = Math.round(SAMPLE_RATE * (recipe.batch.cacheSeconds ?? COHORT.seconds));
  const random = new Random('cohort');
  const genuine = [...clips.keys()].filter((i) => !clips[i].fake);
  const speakers = random.sample(
    [...groupBy(genuine, (i) => clips[i].speaker).values()],
    COHORT.speakers,
  );
  const groups = await Promise.all(
    speakers.map((own) => batchLoader.usableClips(random.sample(own, COHORT.clipsEach))),
  );
  const embedded = await embedClips(session, groups.flat(), samples, recipe.vad);
  return blendCohort(
    groups.map((own) =>
      meanDirection(
        own.map((clip) => (embedded.get(clipKey(clip)) as EmbeddedRecording).embedding),
      ),
    ),
  );
}

async function modelIn(folder?: string | null): Promise<Model | undefined> {
  const file = folder && path.join(folder, RUN_FILES.model);
  return file && fs.existsSync(file) ? readOnnxModel(file) : undefined;
}

/** Where the speaker thresholds are from. */
type ThresholdSource = 'validation' | 'start' | 'placeholders';

/** Without `canFit`, validation is too small for the speaker thresholds. */
export async function createCard(
  context: RunContext,
  { config, weights }: StoredWeights,
  canFit: boolean,
  fittedHead?: SpoofDecision,
): Promise<{ card: ModelCard; source: ThresholdSource; scored: ScoredTrial[] }> {
  const { data, recipe, trainer } = context;
  const { fakes, trials } = data;
  const { vad } = recipe;
  const isSameEmbedding = Object.keys(weights).every(
    (name) => trainer.frozen[name] || name.startsWith(`${SPOOF_LAYER}.`),
  );
  const init = await modelIn(context.initFolder);
  const companion = await modelIn(
    context.companion && recipe.companion && folderOfInit(recipe.companion.model),
  );
  const seen = joinSeen([data.seen(), init?.card.seen, companion?.card.seen]);
  const hasSameScores = init?.card.config?.model.softplus === recipe.model.softplus;
  const start = hasSameScores && (isSameEmbedding || !canFit) ? init?.card : undefined;
  const inheritedCard = canFit && start?.unfitted ? undefined : start;
  const head =
    fittedHead ??
    (recipe.deepfake
      ? { methods: methodsOf(fakes), vocoded: recipe.deepfake.vocoded, ...UNFITTED_SPOOF }
      : undefined);
  return withInference({ config, weights }, context, async (session) => {
    // AS-Norm's thresholds depend on the cohort, so the two are inherited together or not at all.
    const { cohort, asNorm } =
      isSameEmbedding && inheritedCard
        ? inheritedCard
        : { cohort: await cohortOf(session, context), asNorm: UNFITTED_AS_NORM };
    const own = {
      sampleRate: SAMPLE_RATE,
      config,
      cohort,
      asNorm,
      spoof: head,
      seen,
      shareableCohort: true as const,
      ...(hasSynthetic(context.dataset) && { synthetic: true as const }),
    };
    const embedded = await embedClips(session, clipsIn(trials), Infinity, vad);
    const scored = await scoreTrials(trials, embedded);
    const fitData = { name: path.basename(context.dataset.name), trials, embedded };
    if (canFit && !inheritedCard) {
      const augmented = vad ? await embedAugmentedTrials(session, trials, embedded) : undefined;
      const altered = await embedAlteredCohort(session, trials, embedded, vad);
      const card = await fitCard(own, { ...fitData, augmented, altered });
      const unreliable = whyTooFewTrials(data) ? (true as const) : undefined;
      return {
        card: { ...card, unreliable, asNorm: { ...card.asNorm, unreliable } },
        source: 'validation',
        scored,
      };
    }
    const kept = inheritedCard ?? unfittedCard(fitThresholds(scored).thresholds.eer);
    const card = {
      ...kept,
      ...fitCloneThreshold(kept, scored, kept),
      ...own,
      spoof: head && fitSpoof(head, scored),
    };
    const source = inheritedCard ? 'start' : 'placeholders';
    if (!init || cohort !== init.card.cohort || !hasRecordedCohort(init))
      return { card, source, scored };
    const refit = (blended: ModelCard): Promise<ModelCard> => fitCard(blended, fitData);
    return { card: await withBlendedCohort(card, canFit ? refit : undefined), source, scored };
  });
}
