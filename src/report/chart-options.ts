// What the options of all charts share. It does not load ECharts.
import { COLOURS } from './page.js';

export const CHART_WIDTH = 520;

export const axis = (name: string, nameGap: number, more: object = {}): object => ({
  type: 'value',
  name,
  nameLocation: 'middle',
  nameGap,
  axisLine: { onZero: false },
  ...more,
});

export const chartOption = (title: string, option: object): Record<string, unknown> => ({
  animation: false,
  color: COLOURS,
  grid: { left: 60, right: 20, top: 45, bottom: 85 },
  title: { text: title, top: 5, textStyle: { fontSize: 15 } },
  ...option,
});
