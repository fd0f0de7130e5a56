// A page with a lane for each speaker. Clicking a segment plays it.
import fs from 'node:fs';
import { builtScript } from '../host/built.js';
import { groupBy } from '../core/collections.js';
import { captionOf, type Diarization, type DiarizedTurn } from '../inference/diarization/result.js';
import { durationOf, type Span, sweep, unite } from '../scoring/spans.js';
import { COLOURS, escape, heading, type Html, page, paragraph } from './page.js';

interface Recording {
  /** The offset of the audio in its file, in seconds. */
  start: number;
  seconds: number;
  mp3: Uint8Array;
}

/** A long recording scrolls, so that a second stays wide enough to click. */
const MIN_PIXELS_PER_SECOND = 4;
const TICK_SECONDS = [1, 2, 5, 10, 15, 30];

const FAKE_FILL = 'repeating-linear-gradient(135deg, #b42318 0 5px, #fecdca 5px 9px)';

const STYLE = `<style>
  audio { position: sticky; top: 0; z-index: 3; width: 100%; }
  .timeline { display: grid; grid-template-columns: fit-content(35%) minmax(0, 1fr); gap: 0.8rem; }
  .names div, .lane { height: 30px; line-height: 30px; white-space: nowrap; }
  .names div { display: flex; gap: 0.6rem; }
  .names span { flex: 1; overflow: hidden; text-overflow: ellipsis; }
  .names small { font-variant-numeric: tabular-nums; }
  .names b { width: 2.6rem; text-align: right; }
  .overlap { position: absolute; top: 0; bottom: 30px; min-width: 1px; background: #1f293326; }
  .names small, .ticks { color: #52606d; }
  .lanes, .lane { position: relative; }
  .lane { box-shadow: 0 1px #dde2e7; }
  .lane button { position: absolute; top: 4px; height: 22px; min-width: 2px; padding: 0; border: 0; border-radius: 3px; }
  .ticks { overflow: hidden; }
  .ticks span { position: absolute; padding-left: 3px; border-left: 1px solid #9aa5b1; font-size: 12px; }
  #now { position: absolute; top: 0; bottom: 0; width: 2px; background: #1f2933; pointer-events: none; }
  button { cursor: pointer; font: inherit; }
  button.playing { outline: 2px solid #1f2933; }
  th, td { text-align: left; }
</style>`;

function formatTime(seconds: number): string {
  const whole = Math.floor(seconds);
  const [hours, minutes, rest] = [whole / 3600, (whole / 60) % 60, whole % 60].map(Math.floor);
  return [...(hours > 0 ? [hours] : []), minutes, rest]
    .map((part, i) => (i > 0 ? String(part).padStart(2, '0') : part))
    .join(':');
}

const detailOf = ({ score, threshold }: DiarizedTurn): string =>
  score === undefined ? '' : `score ${score.toFixed(2)}, threshold ${threshold?.toFixed(2)}`;

function button(turn: DiarizedTurn, content: string, style = ''): string {
  const { start, end } = turn;
  const parts = [`${captionOf(turn)}, ${formatTime(start)} to ${formatTime(end)}`, detailOf(turn)];
  const description = escape(parts.filter(Boolean).join('; '));
  return `<button data-start="${start}" data-end="${end}" title="${description}" aria-label="Play ${description}" style="${style}">${content}</button>`;
}

/** Where several people talk at once. */
function overlapsOf(segments: DiarizedTurn[]): Span[] {
  const overlaps: Span[] = [];
  const tracks = segments.map(({ voice, start, end }): [number, Span[]] => [voice, [[start, end]]]);
  for (const [span, talking] of sweep(tracks)) if (talking.size > 1) overlaps.push(span);
  return unite(overlaps);
}

function timeline(
  { segments, speakers }: Diarization,
  overlaps: Span[],
  { start, seconds }: Recording,
): Html {
  const cssPercent = (time: number): string => `${((100 * time) / seconds).toFixed(4)}%`;
  const place = (from: number, to: number): string =>
    `left:${cssPercent(from - start)};width:${cssPercent(to - from)}`;
  const names = speakers.map(
    (each) =>
      `<div><span title="${escape(captionOf(each))}">${escape(captionOf(each))}</span><small>${formatTime(Math.round(each.seconds))}</small><b>${Math.round(100 * each.share)}%</b></div>`,
  );
  const lanes = groupBy(segments, ({ voice }) => voice);
  const rows = speakers.map((_, i) => {
    const bars = (lanes.get(i + 1) ?? []).map((turn) =>
      button(
        turn,
        '',
        `${place(turn.start, turn.end)};background:${turn.fake ? FAKE_FILL : COLOURS[i % COLOURS.length]}`,
      ),
    );
    return `<div class="lane">${bars.join('')}</div>`;
  });
  const bands = overlaps.map((span) => `<div class="overlap" style="${place(...span)}"></div>`);
  const step = TICK_SECONDS.find((each) => seconds / each <= 10) ?? 30;
  const ticks: string[] = [];
  for (let time = step * Math.ceil(start / step); time < start + 0.98 * seconds; time += step)
    ticks.push(`<span style="left:${cssPercent(time - start)}">${formatTime(time)}</span>`);
  const width = Math.round(seconds * MIN_PIXELS_PER_SECOND);
  return {
    markup: `<div class="timeline"><div class="names">${names.join('')}</div><div class="scroll"><div class="lanes" style="min-width:${width}px">${bands.join('')}${rows.join('')}<div class="lane ticks">${ticks.join('')}</div><div id="now"></div></div></div></div>`,
  };
}

function segmentTable(segments: DiarizedTurn[]): Html {
  const rows = segments.map((turn) => {
    const time = `${formatTime(turn.start)} to ${formatTime(turn.end)}`;
    const cells = [
      button(turn, '▶'),
      ...[time, captionOf(turn), detailOf(turn)].filter(Boolean).map(escape),
    ];
    return `<tr>${cells.map((cell) => `<td>${cell}</td>`).join('')}</tr>`;
  });
  const scores = segments.some(detailOf) ? '<th>Score against the nearest known speaker</th>' : '';
  return {
    markup: `<div class="scroll"><table><tr><th></th><th>Time</th><th>Speaker</th>${scores}</tr>${rows.join('\n')}</table></div>`,
  };
}

export function timelinePage(title: string, result: Diarization, recording: Recording): string {
  const { start, seconds, mp3 } = recording;
  const script = fs.readFileSync(builtScript('report/timeline-player'), 'utf8');
  const overlaps = overlapsOf(result.segments);
  const aboutOverlap =
    result.segmentation === null
      ? 'Where people talk at once, only one is shown.'
      : `Grey bands mark where people talk at once, ${durationOf(overlaps).toFixed(1)} s in all.`;
  return page(title, [
    { markup: STYLE },
    paragraph(
      `Each lane has a person's speaking time and share. ${aboutOverlap} Click a turn to play it. This page holds the recording.`,
    ),
    ...(result.cloningChecked || !result.speakers.some(({ enrolled }) => enrolled)
      ? []
      : [paragraph('Cloning was not checked: a name says only that the voice is alike.')]),
    ...result.warnings.map(({ message }) => paragraph(`Warning: ${message}`)),
    { markup: `<audio controls data-start="${start}" data-seconds="${seconds}"></audio>` },
    timeline(result, overlaps, recording),
    heading('Turns'),
    segmentTable(result.segments),
    {
      markup: `<script id="sound" type="text/plain">${Buffer.from(mp3).toString('base64')}</script><script type="module">${script}</script>`,
    },
  ]);
}
