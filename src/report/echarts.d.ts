// The single-file build of ECharts loads in a sixth of the time of its modules, but has no types.
declare module 'echarts/dist/echarts.esm.min' {
  export * from 'echarts';
}
