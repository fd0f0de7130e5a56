// A page with a lane for each speaker, on which a stretch is played by clicking it.
import fs from 'node:fs';
import { builtScript } from '../host/built.js';
import { groupBy } from '../core/collections.js';
import { COLOURS, escape, heading, type Html, page, paragraph } from './page.js';

export interface Stretch {
  start: number;
  end: number;
  /** Those with null share the last lane. */
  lane: string | null;
  label: string;
  detail: string;
}

interface Recording {
  /** Where in its file the sound starts. */
  start: number;
  seconds: number;
  mp3: Uint8Array;
}

const UNKNOWN_COLOUR = '#8a949e';

/** A long recording scrolls, so that a second stays wide enough to click. */
const LEAST_PIXELS_PER_SECOND = 4;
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

function clock(seconds: number): string {
  const whole = Math.floor(seconds);
  const [hours, minutes, rest] = [whole / 3600, (whole / 60) % 60, whole % 60].map(Math.floor);
  return [...(hours > 0 ? [hours] : []), minutes, rest]
    .map((part, i) => (i > 0 ? String(part).padStart(2, '0') : part))
    .join(':');
}

const button = ({ start, end, label, detail }: Stretch, content: string, style = ''): string => {
  const says = escape(`${label}, ${clock(start)} to ${clock(end)}; ${detail}`);
  return `<button data-start="${start}" data-end="${end}" title="${says}" aria-label="Play ${says}" style="${style}">${content}</button>`;
};

function timeline(stretches: Stretch[], { start, seconds }: Recording): Html {
  const share = (time: number): string => `${((100 * time) / seconds).toFixed(4)}%`;
  const lanes = [...groupBy(stretches, ({ lane }) => lane)].sort(
    ([a], [b]) => Number(a === null) - Number(b === null),
  );
  const names = lanes.map(([name, own]) => {
    const spoken = own.reduce((sum, { start, end }) => sum + end - start, 0);
    return `<div>${name === null ? '<i>unknown</i>' : escape(name)} <small>${clock(Math.round(spoken))}</small></div>`;
  });
  const rows = lanes.map(([name, own], i) => {
    const colour = name === null ? UNKNOWN_COLOUR : COLOURS[i % COLOURS.length];
    const bars = own.map((each) =>
      button(
        each,
        '',
        `left:${share(each.start - start)};width:${share(each.end - each.start)};background:${colour}`,
      ),
    );
    return `<div class="lane">${bars.join('')}</div>`;
  });
  const step = TICK_SECONDS.find((each) => seconds / each <= 10) ?? 30;
  const ticks: string[] = [];
  for (let time = step * Math.ceil(start / step); time < start + 0.98 * seconds; time += step)
    ticks.push(`<span style="left:${share(time - start)}">${clock(time)}</span>`);
  const width = Math.round(seconds * LEAST_PIXELS_PER_SECOND);
  return {
    markup: `<div class="timeline"><div class="names">${names.join('')}</div><div class="scroll"><div class="lanes" style="min-width:${width}px">${rows.join('')}<div class="lane ticks">${ticks.join('')}</div><div id="now"></div></div></div></div>`,
  };
}

function list(stretches: Stretch[]): Html {
  const rows = stretches.map((each) => {
    const cells = [
      button(each, '▶'),
      ...[`${clock(each.start)} to ${clock(each.end)}`, each.label, each.detail].map(escape),
    ];
    return `<tr>${cells.map((cell) => `<td>${cell}</td>`).join('')}</tr>`;
  });
  return {
    markup: `<div class="scroll"><table><tr><th></th><th>Time</th><th>Speaker</th><th>The voice against the nearest known one</th></tr>${rows.join('\n')}</table></div>`,
  };
}

export function timelinePage(
  title: string,
  notes: string[],
  stretches: Stretch[],
  recording: Recording,
): string {
  const { start, seconds, mp3 } = recording;
  const script = fs.readFileSync(builtScript('report/timeline-player'), 'utf8');
  return page(title, [
    { markup: STYLE },
    paragraph(
      'Click a stretch to hear it. Where people talk at once, only one is shown. This page holds the recording.',
    ),
    ...notes.map(paragraph),
    { markup: `<audio controls data-start="${start}" data-seconds="${seconds}"></audio>` },
    timeline(stretches, recording),
    heading('Turns'),
    list(stretches),
    {
      markup: `<script id="sound" type="text/plain">${Buffer.from(mp3).toString('base64')}</script><script type="module">${script}</script>`,
    },
  ]);
}
