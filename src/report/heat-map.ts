// A matrix as coloured cells. ECharts makes an element for each cell, which is far too slow for a
// spectrogram, so all cells of one colour are one SVG path.
import { color } from 'echarts/dist/echarts.esm.min';
import { mean, type NdArray } from '../core/vectors.js';

export const PALETTES = {
  level: ['#000004', '#3b0f70', '#8c2981', '#de4968', '#fe9f6d', '#fcfdbf'],
  signed: ['#053061', '#4393c3', '#ffffff', '#d6604d', '#67001f'],
  ink: ['#ffffff', '#e0e0e0', '#909090', '#000000'],
  size: ['#ffffff', '#fdbb84', '#ef6548', '#b30000', '#3d0000'],
};

export type Palette = keyof typeof PALETTES;

const SHADES = 63;

export interface Box {
  left: number;
  top: number;
  width: number;
  height: number;
}

/** Averages neighbouring columns until there are at most `maxColumns`. */
function downsampleColumns({ shape: [rows, columns], data }: NdArray, maxColumns: number): NdArray {
  if (columns <= maxColumns) return { shape: [rows, columns], data };
  const edge = (column: number): number => Math.round((column * columns) / maxColumns);
  const means = Float32Array.from({ length: rows * maxColumns }, (_, i) => {
    const [start, column] = [Math.floor(i / maxColumns) * columns, i % maxColumns];
    const cells = data.subarray(start + edge(column), start + edge(column + 1));
    return mean(cells);
  });
  return { shape: [rows, maxColumns], data: means };
}

/** The values at the ends of the palette. A few extreme cells must not wash out the rest. */
function rangeOf(data: Float32Array, palette: Palette): [number, number] {
  const sorted = (palette === 'level' ? data.slice() : data.map(Math.abs)).sort();
  const [low, high] = [0.005, 0.995].map(
    (fraction) => sorted[Math.floor(fraction * sorted.length)],
  );
  return [{ level: low, signed: -high, size: 0, ink: 0 }[palette], high];
}

/** Fills `box` with [rows, columns], the first row at the bottom. */
export function heatMap(
  values: NdArray,
  palette: Palette,
  { left, top, width, height }: Box,
): { markup: string; range: [number, number] } {
  const { shape, data } = downsampleColumns(values, width);
  const [rows, columns] = shape;
  const [low, high] = rangeOf(data, palette);
  const paths = Array.from({ length: SHADES }, () => '');
  for (const [i, value] of data.entries()) {
    const fraction = high > low ? (value - low) / (high - low) : palette === 'signed' ? 0.5 : 0;
    const shade = Math.min(SHADES - 1, Math.max(0, Math.floor(fraction * SHADES)));
    paths[shade] += `M${i % columns} ${rows - 1 - Math.floor(i / columns)}h1v1h-1z`;
  }
  const cells = paths.map((d, shade) =>
    d ? `<path fill="${color.lerp(shade / (SHADES - 1), PALETTES[palette])}" d="${d}"/>` : '',
  );
  const transform = `translate(${left} ${top}) scale(${width / columns} ${height / rows})`;
  return {
    markup: `<g shape-rendering="crispEdges" transform="${transform}">${cells.join('')}</g>`,
    range: [low, high],
  };
}
