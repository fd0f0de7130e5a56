// Heat maps and curves of one recording, stacked over one time axis.
import * as echarts from 'echarts/dist/echarts.esm.min';
import type { NdArray } from '../core/vectors.js';
import { type Box, heatMap, type Palette, PALETTES } from './heat-map.js';
import type { Html } from './page.js';

const [WIDTH, LEFT, RIGHT, HEAD, GAP, FOOT] = [960, 70, 90, 85, 55, 50];
const KILOHERTZ_TICKS = [0.25, 0.5, 1, 2, 4, 6];

export interface HeatPanel {
  title: string;
  /** [bands, frames]. */
  values: NdArray;
  palette: Palette;
}

interface CurvePanel {
  title: string;
  /** Seconds and value. The area is red above zero, and blue below. */
  points: [number, number][];
  /** Labelled time spans, written along the bottom. */
  spans?: { start: number; end: number; text: string }[];
}

interface Figure {
  title: string;
  subtitle: string;
  /** Bands and frames of the heat maps. */
  shape: number[];
  hertz: number[];
  secondsPerFrame: number;
  startSeconds?: number;
}

const label = (text: string, x: number, y: number, style: object = {}): object => ({
  type: 'text',
  x,
  y,
  style: { text, fontSize: 12, fill: '#333', verticalAlign: 'middle', ...style },
});

/** An axis whose unit is the band index, labelled in kilohertz. */
function frequencyAxis(hertz: number[]): object {
  const ticks = new Map(
    KILOHERTZ_TICKS.flatMap((tick) => {
      const above = hertz.findIndex((centre) => centre > 1000 * tick);
      if (above < 1) return [];
      const short = (hertz[above] - 1000 * tick) / (hertz[above] - hertz[above - 1]);
      return [[Math.round(100 * (above + 0.5 - short)) / 100, String(tick)] as const];
    }),
  );
  const customValues = [...ticks.keys()];
  return {
    min: 0,
    max: hertz.length,
    name: 'Frequency (kHz)',
    axisTick: { show: true, customValues },
    axisLabel: { customValues, formatter: (value: number) => ticks.get(value) ?? '' },
  };
}

function colourBar(palette: Palette, range: number[], { top, height }: Box): object[] {
  const x = WIDTH - RIGHT + 10;
  const colours = PALETTES[palette];
  const colorStops = colours.map((color, i) => ({ color, offset: i / (colours.length - 1) }));
  const fill = { type: 'linear', x: 0, y: 1, x2: 0, y2: 0, colorStops };
  const text = (value: number): string =>
    value === 0 || Math.abs(value) >= 1 ? value.toFixed(0) : value.toExponential(1);
  return [
    { type: 'rect', shape: { x, y: top, width: 12, height }, style: { fill, stroke: '#999' } },
    label(text(range[1]), x + 17, top + 5),
    label(text((range[0] + range[1]) / 2), x + 17, top + height / 2),
    label(text(range[0]), x + 17, top + height - 5),
  ];
}

function curveSeries({ points }: CurvePanel, index: number): object[] {
  return [Math.max, Math.min].map((side, i) => ({
    type: 'line',
    xAxisIndex: index,
    yAxisIndex: index,
    data: points.map(([time, value]) => [time, side(value, 0)]),
    showSymbol: false,
    lineStyle: { width: 0 },
    areaStyle: { color: PALETTES.signed[i ? 1 : 3], opacity: 1 },
  }));
}

function spanMarks({ spans = [] }: CurvePanel, box: Box, xOf: (time: number) => number): object[] {
  const bottom = box.top + box.height;
  // Labels alternate between two lines. A span too narrow for its label is left unmarked.
  return spans
    .filter(({ start, end, text }) => xOf(end) - xOf(start) >= 2 * text.length)
    .flatMap(({ start, end, text }, i) => [
      {
        type: 'line',
        shape: { x1: xOf(start), x2: xOf(start), y1: box.top, y2: bottom },
        style: { stroke: '#ddd' },
      },
      label(text, xOf((start + end) / 2), bottom - (i % 2 ? 19 : 7), {
        align: 'center',
        fontSize: 9,
      }),
    ]);
}

export function timeFigure(figure: Figure, panels: (HeatPanel | CurvePanel)[]): Html {
  const { title, subtitle, shape, hertz, secondsPerFrame, startSeconds = 0 } = figure;
  // A frame is centred on its time.
  const [min, max] = [0, shape[1]].map((frame) => startSeconds + (frame - 0.5) * secondsPerFrame);
  const width = WIDTH - LEFT - RIGHT;
  const xOf = (time: number): number => LEFT + (width * (time - min)) / (max - min);
  const parts: Record<string, object[]> = { grid: [], xAxis: [], yAxis: [], series: [] };
  const graphic = [label(title, LEFT, 20, { fontSize: 16 }), label(subtitle, LEFT, 42)];
  let [top, cells] = [HEAD, ''];
  for (const [gridIndex, panel] of panels.entries()) {
    const box = { left: LEFT, top, width, height: 'values' in panel ? 190 : 140 };
    const axis = {
      gridIndex,
      type: 'value',
      nameLocation: 'middle',
      splitLine: { show: false },
      axisLine: { show: true, onZero: false },
      axisTick: { show: true },
    };
    parts.grid.push({ ...box, outerBoundsMode: 'none' });
    parts.xAxis.push({
      ...axis,
      min,
      max,
      splitNumber: 10,
      axisLabel: { showMinLabel: false, showMaxLabel: false },
      ...(gridIndex === panels.length - 1 && { name: 'Time (s)', nameGap: 28 }),
    });
    graphic.push(label(panel.title, LEFT, top - 12, { fontSize: 13 }));
    if ('values' in panel) {
      const { markup, range } = heatMap(panel.values, panel.palette, box);
      cells += markup;
      graphic.push(...colourBar(panel.palette, range, box));
      parts.yAxis.push({ ...axis, nameGap: 42, ...frequencyAxis(hertz) });
    } else {
      graphic.push(...spanMarks(panel, box, xOf));
      parts.yAxis.push({ ...axis, splitNumber: 3, boundaryGap: [panel.spans ? '25%' : 0, 0] });
      parts.series.push(...curveSeries(panel, gridIndex));
    }
    top += box.height + GAP;
  }
  const size = { width: WIDTH, height: top - GAP + FOOT };
  const instance = echarts.init(null, null, { renderer: 'svg', ssr: true, ...size });
  instance.setOption({ animation: false, graphic, ...parts });
  const markup = instance.renderToSVGString().replace(/<svg[^>]*>/, (tag) => tag + cells);
  instance.dispose();
  return { markup };
}
