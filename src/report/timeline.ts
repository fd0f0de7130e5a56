// A page with a lane for each speaker. Clicking a segment plays it.
import fs from 'node:fs';
import { builtScript } from '../host/built.js';
import { groupBy } from '../core/collections.js';
import { COLOURS, escape, heading, type Html, page, paragraph } from './page.js';

interface TimelineSegment {
  start: number;
  end: number;
  /** Segments whose lane is null share the last lane. */
  lane: string | null;
  label: string;
  detail: string;
}

interface Recording {
  /** The offset of the audio in its file, in seconds. */
  start: number;
  seconds: number;
  mp3: Uint8Array;
}

const UNKNOWN_COLOUR = '#8a949e';

/** A long recording scrolls, so that a second stays wide enough to click. */
const MIN_PIXELS_PER_SECOND = 4;
const TICK_SECONDS = [1, 2, 5, 10, 15, 30];

const STYLE = `<style>
  audio { position: sticky; top: 0; z-index: 3; width: 100%; }
  .timeline { display: grid; grid-template-columns: fit-content(35%) minmax(0, 1fr); gap: 0.8rem; }
  .names div, .lane { height: 30px; line-height: 30px; white-space: nowrap; }
  .names div { overflow: hidden; text-overflow: ellipsis; }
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

const button = (
  { start, end, label, detail }: TimelineSegment,
  content: string,
  style = '',
): string => {
  const description = escape(`${label}, ${formatTime(start)} to ${formatTime(end)}; ${detail}`);
  return `<button data-start="${start}" data-end="${end}" title="${description}" aria-label="Play ${description}" style="${style}">${content}</button>`;
};

function timeline(segments: TimelineSegment[], { start, seconds }: Recording): Html {
  const cssPercent = (time: number): string => `${((100 * time) / seconds).toFixed(4)}%`;
  const lanes = [...groupBy(segments, ({ lane }) => lane)].sort(
    ([a], [b]) => Number(a === null) - Number(b === null),
  );
  const names = lanes.map(([name, laneSegments]) => {
    const spoken = laneSegments.reduce((sum, { start, end }) => sum + end - start, 0);
    return `<div>${name === null ? '<i>unknown</i>' : escape(name)} <small>${formatTime(Math.round(spoken))}</small></div>`;
  });
  const rows = lanes.map(([name, laneSegments], i) => {
    const colour = name === null ? UNKNOWN_COLOUR : COLOURS[i % COLOURS.length];
    const bars = laneSegments.map((each) =>
      button(
        each,
        '',
        `left:${cssPercent(each.start - start)};width:${cssPercent(each.end - each.start)};background:${colour}`,
      ),
    );
    return `<div class="lane">${bars.join('')}</div>`;
  });
  const step = TICK_SECONDS.find((each) => seconds / each <= 10) ?? 30;
  const ticks: string[] = [];
  for (let time = step * Math.ceil(start / step); time < start + 0.98 * seconds; time += step)
    ticks.push(`<span style="left:${cssPercent(time - start)}">${formatTime(time)}</span>`);
  const width = Math.round(seconds * MIN_PIXELS_PER_SECOND);
  return {
    markup: `<div class="timeline"><div class="names">${names.join('')}</div><div class="scroll"><div class="lanes" style="min-width:${width}px">${rows.join('')}<div class="lane ticks">${ticks.join('')}</div><div id="now"></div></div></div></div>`,
  };
}

function segmentTable(segments: TimelineSegment[]): Html {
  const rows = segments.map((each) => {
    const cells = [
      button(each, '▶'),
      ...[`${formatTime(each.start)} to ${formatTime(each.end)}`, each.label, each.detail].map(
        escape,
      ),
    ];
    return `<tr>${cells.map((cell) => `<td>${cell}</td>`).join('')}</tr>`;
  });
  return {
    markup: `<div class="scroll"><table><tr><th></th><th>Time</th><th>Speaker</th><th>Score against the nearest known speaker</th></tr>${rows.join('\n')}</table></div>`,
  };
}

export function timelinePage(
  title: string,
  notes: string[],
  segments: TimelineSegment[],
  recording: Recording,
): string {
  const { start, seconds, mp3 } = recording;
  const script = fs.readFileSync(builtScript('report/timeline-player'), 'utf8');
  return page(title, [
    { markup: STYLE },
    paragraph(
      'Click a segment to play it. Where people talk at once, only one is shown. This page holds the recording.',
    ),
    ...notes.map(paragraph),
    { markup: `<audio controls data-start="${start}" data-seconds="${seconds}"></audio>` },
    timeline(segments, recording),
    heading('Turns'),
    segmentTable(segments),
    {
      markup: `<script id="sound" type="text/plain">${Buffer.from(mp3).toString('base64')}</script><script type="module">${script}</script>`,
    },
  ]);
}
