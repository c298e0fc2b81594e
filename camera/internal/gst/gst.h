#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    void *pipeline, *sink, *bus, *sample;
    bool live, ended;
    char error[512]; // empty unless the pipeline has failed

    // Of the sample that was pulled last.
    int width, height, frames, seconds;
    bool grey, damaged;
    size_t size;
    int64_t age; // in ns, or -1
} basin_pipeline;

bool basin_gst_load(void);
bool basin_gst_start(basin_pipeline *p, const char *description);
bool basin_gst_pull(basin_pipeline *p, uint64_t timeout);
void basin_gst_copy(basin_pipeline *p, void *to);
void basin_gst_stop(basin_pipeline *p);
