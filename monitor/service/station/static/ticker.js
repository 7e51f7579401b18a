// A worker's timer keeps its pace in a hidden tab, where a page's may fire once a minute.
setInterval(() => postMessage(null), 200);
