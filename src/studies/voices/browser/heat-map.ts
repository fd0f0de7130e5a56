// The matrix of one locale. Each pair is one pixel of a scaled image, so thousands of voices draw at once.
import { type LocaleData, type PageVoice, type ScoreOf, unpackScores } from './data.js';
import { byId, create, scoreText } from './elements.js';
import { play } from './player.js';

const PALE = [244, 248, 252];
const DARK = [8, 58, 122];

// In CSS pixels.
const MAX_SIDE = 880;
const MAX_CELL = 46;
const MAX_LABEL = 170;
const MIN_LABELLED_CELL = 9;
const MIN_NUMBERED_CELL = 40;

/**
 * A greedy order: each voice is followed by the nearest remaining one, of its gender if possible.
 */
function chainOrder(voices: PageVoice[], scoreOf: ScoreOf): number[] {
  const remaining = voices.map((_, i) => i);
  const order = remaining.splice(0, 1);
  while (remaining.length > 0) {
    const last = order[order.length - 1];
    let [best, highest] = [0, -Infinity];
    for (let i = 0; i < remaining.length; i++) {
      const affinity =
        scoreOf(last, remaining[i]) + (voices[remaining[i]].gender === voices[last].gender ? 2 : 0);
      if (affinity > highest) [best, highest] = [i, affinity];
    }
    order.push(...remaining.splice(best, 1));
  }
  return order;
}

/** `shadeAt` is from 0 to 1. The diagonal is grey, as a voice's likeness to itself says nothing. */
function cellImage(count: number, shadeAt: ScoreOf): HTMLCanvasElement {
  const image = new ImageData(count, count);
  for (let row = 0, at = 0; row < count; row++) {
    for (let column = 0; column < count; column++, at += 4) {
      const shade = shadeAt(row, column);
      for (let c = 0; c < 3; c++)
        image.data[at + c] = row === column ? 200 : PALE[c] + (DARK[c] - PALE[c]) * shade;
      image.data[at + 3] = 255;
    }
  }
  const canvas = create('canvas', '');
  canvas.width = canvas.height = count;
  canvas.getContext('2d')?.putImageData(image, 0, 0);
  return canvas;
}

function drawLabels(context: CanvasRenderingContext2D, labels: string[], cell: number): void {
  context.fillStyle = '#1f2933';
  for (const [i, label] of labels.entries()) {
    context.textAlign = 'right';
    context.fillText(label, -6, (i + 0.5) * cell, MAX_LABEL);
    context.rotate(-Math.PI / 2);
    context.textAlign = 'left';
    context.fillText(label, 6, (i + 0.5) * cell, MAX_LABEL);
    context.rotate(Math.PI / 2);
  }
}

export function showHeatMap({ voices, statistics, scores }: LocaleData): void {
  const scoreOf = unpackScores(scores);
  const order = chainOrder(voices, scoreOf);
  const count = order.length;
  const [low, high] = [statistics.lowest ?? 0, statistics.highest ?? 1];
  const scoreAt: ScoreOf = (row, column) => scoreOf(order[row], order[column]);
  const shadeAt: ScoreOf = (row, column) =>
    high - low < 0.001 ? 0.5 : (scoreAt(row, column) - low) / (high - low);
  const ramp = create('i', '');
  ramp.style.background = `linear-gradient(to right, rgb(${PALE}), rgb(${DARK}))`;
  byId('scale').replaceChildren(scoreText(low), ramp, scoreText(high));

  const canvas = byId<HTMLCanvasElement>('heat-map');
  const context = canvas.getContext('2d') as CanvasRenderingContext2D;
  const cell = Math.min(
    MAX_CELL,
    count < MAX_SIDE / 4 ? Math.floor(MAX_SIDE / count) : MAX_SIDE / count,
  );
  const font = `${Math.min(13, cell)}px system-ui, sans-serif`;
  const labels = cell < MIN_LABELLED_CELL ? [] : order.map((i) => voices[i].displayName);
  context.font = font;
  const widths = labels.map((label) => Math.min(MAX_LABEL, context.measureText(label).width) + 8);
  const margin = Math.ceil(Math.max(0, ...widths));
  const side = margin + cell * count;
  canvas.width = canvas.height = Math.round(side * devicePixelRatio);
  canvas.style.width = canvas.style.height = `${side}px`;
  context.scale(devicePixelRatio, devicePixelRatio);
  context.translate(margin, margin);
  context.font = font;
  context.textBaseline = 'middle';
  context.imageSmoothingEnabled = cell < 1;
  context.drawImage(cellImage(count, shadeAt), 0, 0, cell * count, cell * count);
  drawLabels(context, labels, cell);
  context.textAlign = 'center';
  for (let row = 0; cell >= MIN_NUMBERED_CELL && row < count; row++) {
    for (let column = 0; column < count; column++) {
      if (row === column) continue;
      context.fillStyle = shadeAt(row, column) > 0.6 ? '#fff' : '#000';
      context.fillText(scoreAt(row, column).toFixed(2), (column + 0.5) * cell, (row + 0.5) * cell);
    }
  }

  const pairAt = ({ offsetX, offsetY }: MouseEvent): number[] => {
    const pair = [offsetY, offsetX].map((offset) => order[Math.floor((offset - margin) / cell)]);
    return pair.every((i) => i !== undefined) ? pair : [];
  };
  const tip = byId('tip');
  canvas.onmousemove = (event) => {
    const [a, b] = pairAt(event);
    tip.hidden = a === undefined;
    if (tip.hidden) return;
    tip.textContent = `${voices[a].displayName} and ${voices[b].displayName}: ${scoreText(scoreOf(a, b))}`;
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - 300))}px`;
    tip.style.top = `${event.clientY - 36}px`;
  };
  canvas.onmouseleave = () => (tip.hidden = true);
  canvas.onclick = (event) => play([...new Set(pairAt(event))].map((i) => voices[i]));
}
