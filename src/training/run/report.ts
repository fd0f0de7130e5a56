// A run's report.html, which is written again as training goes on.
import path from 'node:path';
import { percent } from '../../core/log.js';
import { hasSynthetic } from '../../corpus/synthetic-marker.js';
import { shellQuote } from '../../formats/text/words.js';
import { wavBytes } from '../../host/audio/wav.js';
import { writePrivately } from '../../host/files.js';
import { chartScript } from '../../report/drawn-in-browser.js';
import { escape, figures, heading, type Html, page, paragraph, table } from '../../report/page.js';
import { eachDataset } from '../../store/dataset-ref.js';
import { readRun, RUN_FILES, type RunDescription } from '../../store/run-folder.js';
import { cropSamples, plainCrop } from '../data/augmentation.js';
import type { Example } from '../mining/batch.js';
import type { Triplet } from '../mining/tally.js';
import type { Progress } from './checkpoint.js';
import type { RunContext } from './context.js';
import { columnsOf } from './history.js';
import { curveCharts, mapChart, minedChart } from './report-charts.js';
import { mappedClips } from './speaker-map.js';

/** Longer crops would make the page large. */
const MAX_HEARD_SAMPLES = 64_000;

const ROLES = ['Anchor', 'Positive', 'Negative'];

function statusOf({ batchLoader }: RunContext, { step, best }: Progress, end?: string): string {
  const kept =
    best && `The best validation EER is ${percent(best.validEer)}, at step ${best.step}.`;
  const state = end ?? 'Reload the page for later steps.';
  return [`Step ${step} of ${batchLoader.sizes.steps}.`, kept, state].filter(Boolean).join(' ');
}

async function player({ batchLoader, recipe }: RunContext, example: Example): Promise<string> {
  const samples = Math.min(cropSamples(recipe), MAX_HEARD_SAMPLES);
  const { data } = await batchLoader.crops.render([plainCrop(example)], samples);
  const { clip, speed } = example;
  const who = [
    clip.fake ? `${clip.fake.method} of ${clip.speaker}` : clip.speaker,
    ...(speed === 1 ? [] : [`at speed ${speed}`]),
  ];
  const source = `data:audio/wav;base64,${wavBytes(data).toString('base64')}`;
  return `<td style="text-align: left"><audio controls style="width: 260px" src="${source}"></audio><br>${escape(who.join(' '))}<br><small>${escape(path.basename(clip.path))}</small></td>`;
}

async function tripletTable(context: RunContext, triplets: Triplet[]): Promise<Html[]> {
  if (triplets.length === 0) return [];
  const rows = await Promise.all(
    triplets.map(async ({ step, hardness, examples }) => {
      const players = await Promise.all(examples.map((each) => player(context, each)));
      return `<tr><td>${step}</td><td>${hardness.toFixed(2)}</td>${players.join('')}</tr>`;
    }),
  );
  const roles = ROLES.map((role) => `<th style="text-align: left">${role}</th>`).join('');
  const header = `<tr><th>Step</th><th>Hardness</th>${roles}</tr>`;
  return [{ markup: `<div class="scroll"><table>${header}${rows.join('\n')}</table></div>` }];
}

function provenanceSection({ provenance }: RunDescription): Html[] {
  if (!provenance) return [];
  const { command, versions, devices, threads, hashes } = provenance;
  const rows = [
    ['Versions', Array.from(Object.entries(versions), (each) => each.join(' ')).join(', ')],
    ['Devices', devices.join(', ')],
    ['Threads', String(threads)],
    ['Hash of the training data', hashes.data],
    ['Hash of the validation trials', hashes.trials],
  ];
  return [
    heading('Provenance'),
    ...(command ? [paragraph(['voxmetric', ...command.map(shellQuote)].join(' '))] : []),
    table([], rows),
  ];
}

const section = (title: string, explanation: string, parts: Html[], isRow = true): Html[] =>
  parts.length === 0
    ? []
    : [heading(title), paragraph(explanation), ...(isRow ? [figures(parts)] : parts)];

/** `end` says how the run has ended, if it has. */
export async function writeReport(
  context: RunContext,
  progress: Progress,
  end?: string,
): Promise<void> {
  const { folder, dataset, data, tallier } = context;
  const { history, start, best, firstMap, tally = {} } = progress;
  const clips = mappedClips(data.trials);
  const triplets = [...tallier.hardest(tally, 'negative'), ...tallier.hardest(tally, 'fake')];
  const body = [
    paragraph(statusOf(context, progress, end)),
    paragraph(
      `Data: ${eachDataset(dataset)
        .map(({ name }, i) => (dataset.others ? `${name} (validEer${i + 1})` : name))
        .join(', ')}`,
    ),
    ...(hasSynthetic(dataset)
      ? [
          paragraph(
            'The data is a synthetic sample, so these results say nothing about real voices.',
          ),
        ]
      : []),
    ...section(
      'Curves',
      'A triplet is hard if its negative is nearer to the anchor than its positive, semi-hard if it is farther by less than the margin, and easy otherwise. Those shares are of the triplets in the batch. The active share is of those that were mined: it is the share that violates the margin.',
      curveCharts(start ? [{ step: 0, ...columnsOf(start) }, ...history] : history),
    ),
    ...section(
      'Mined most',
      'How often each was the negative of an active triplet, beside how often it was in a batch.',
      [
        ...minedChart('Speakers', tallier.standings(tally, 'negative')),
        ...minedChart('Spoofing methods', tallier.standings(tally, 'fake')),
      ],
    ),
    ...section(
      'The hardest triplets',
      'These are from the latest quarter of the run, and play without augmentation. Hardness is d(a,p) − d(a,n). A positive that sounds like someone else may have a wrong label. The page holds these voices, so share it only with those who may hear them.',
      await tripletTable(context, triplets),
      false,
    ),
    ...section(
      data.isHeldOut ? 'Validation speakers' : 'Training speakers, as none are held out',
      'Each point is a clip. Each map has its own directions and scale, so compare how the speakers group, not where they lie.',
      [
        ...mapChart('Before training', clips, firstMap),
        ...mapChart(`After: the weights of step ${best?.step}`, clips, best?.map),
      ],
    ),
    ...provenanceSection(readRun(folder)),
    chartScript(),
  ];
  const title = `Training ${path.basename(path.resolve(folder))}`;
  writePrivately(path.join(folder, RUN_FILES.report), page(title, body), false);
}
