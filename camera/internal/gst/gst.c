// GStreamer is loaded when it is first wanted, so that Basin builds and runs without it. Its 1.x ABI is stable.

#include "gst.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    uint32_t domain;
    int code;
    char *message;
} GError;

// The start of a GstBuffer on a 64-bit machine.
typedef struct {
    char mini_object[64];
    void *pool;
    uint64_t pts;
} GstBuffer;

enum { FATAL_ERRORS = 1, STATE_NULL = 1, STATE_PAUSED = 3, STATE_PLAYING = 4, CHANGE_FAILED = 0, NO_PREROLL = 3 };
enum { MESSAGE_ERROR = 2, FORMAT_TIME = 3, BUFFER_CORRUPTED = 1 << 8 };

#define FUNCTIONS(F) \
    F(int, gst_init_check, (int *, char ***, GError **)) \
    F(void *, gst_parse_launch_full, (const char *, void *, int, GError **)) \
    F(void *, gst_bin_get_by_name, (void *, const char *)) \
    F(int, gst_element_set_state, (void *, int)) \
    F(void *, gst_element_get_bus, (void *)) \
    F(void *, gst_element_get_clock, (void *)) \
    F(uint64_t, gst_element_get_base_time, (void *)) \
    F(uint64_t, gst_clock_get_time, (void *)) \
    F(void *, gst_bus_pop_filtered, (void *, int)) \
    F(void, gst_message_parse_error, (void *, GError **, char **)) \
    F(void *, gst_app_sink_try_pull_sample, (void *, uint64_t)) \
    F(int, gst_app_sink_is_eos, (void *)) \
    F(GstBuffer *, gst_sample_get_buffer, (void *)) \
    F(void *, gst_sample_get_caps, (void *)) \
    F(void *, gst_sample_get_segment, (void *)) \
    F(uint64_t, gst_segment_to_running_time, (void *, int, uint64_t)) \
    F(void *, gst_caps_get_structure, (void *, unsigned)) \
    F(int, gst_structure_get_int, (void *, const char *, int *)) \
    F(int, gst_structure_get_fraction, (void *, const char *, int *, int *)) \
    F(const char *, gst_structure_get_string, (void *, const char *)) \
    F(size_t, gst_buffer_get_size, (GstBuffer *)) \
    F(int, gst_buffer_get_flags, (GstBuffer *)) \
    F(size_t, gst_buffer_extract, (GstBuffer *, size_t, void *, size_t)) \
    F(void, gst_mini_object_unref, (void *)) \
    F(void, gst_object_unref, (void *)) \
    F(void, g_error_free, (GError *))

#define DECLARE(result, name, arguments) static result(*name) arguments;
FUNCTIONS(DECLARE)

bool basin_gst_load(void) {
    void *library = dlopen("libgstapp-1.0.so.0", RTLD_NOW);
    if (!library) return false;
#define FIND(result, name, arguments) \
    if (!(name = dlsym(library, #name))) return false;
    FUNCTIONS(FIND)
    return gst_init_check(NULL, NULL, NULL);
}

static void keep(basin_pipeline *p, GError *error) {
    if (!error) return;
    snprintf(p->error, sizeof p->error, "%s", error->message);
    g_error_free(error);
}

// watch keeps the first error on the bus, and drops all other messages, which would pile up.
static void watch(basin_pipeline *p) {
    void *message = gst_bus_pop_filtered(p->bus, MESSAGE_ERROR);
    if (!message) return;
    GError *error = NULL;
    gst_message_parse_error(message, &error, NULL);
    keep(p, error);
    gst_mini_object_unref(message);
}

bool basin_gst_start(basin_pipeline *p, const char *description) {
    GError *error = NULL;
    p->pipeline = gst_parse_launch_full(description, NULL, FATAL_ERRORS, &error);
    keep(p, error);
    if (!p->pipeline || !(p->sink = gst_bin_get_by_name(p->pipeline, "basin"))) return false;
    p->bus = gst_element_get_bus(p->pipeline);
    int paused = gst_element_set_state(p->pipeline, STATE_PAUSED);
    p->live = paused == NO_PREROLL;
    if (paused != CHANGE_FAILED && gst_element_set_state(p->pipeline, STATE_PLAYING) != CHANGE_FAILED) return true;
    watch(p);
    return false;
}

// A live source stamps each frame with the pipeline's running time at its capture.
static int64_t age(basin_pipeline *p, uint64_t pts) {
    uint64_t captured = p->live ? gst_segment_to_running_time(gst_sample_get_segment(p->sample), FORMAT_TIME, pts) : UINT64_MAX;
    void *clock = captured == UINT64_MAX ? NULL : gst_element_get_clock(p->pipeline);
    if (!clock) return -1;
    uint64_t now = gst_clock_get_time(clock) - gst_element_get_base_time(p->pipeline);
    gst_object_unref(clock);
    return now < captured ? -1 : (int64_t)(now - captured);
}

bool basin_gst_pull(basin_pipeline *p, uint64_t timeout) {
    if (p->sample) gst_mini_object_unref(p->sample);
    p->sample = gst_app_sink_try_pull_sample(p->sink, timeout);
    watch(p);
    if (!p->sample) {
        p->ended = gst_app_sink_is_eos(p->sink);
        return false;
    }
    GstBuffer *buffer = gst_sample_get_buffer(p->sample);
    void *format = gst_caps_get_structure(gst_sample_get_caps(p->sample), 0);
    gst_structure_get_int(format, "width", &p->width);
    gst_structure_get_int(format, "height", &p->height);
    gst_structure_get_fraction(format, "framerate", &p->frames, &p->seconds);
    p->grey = strcmp(gst_structure_get_string(format, "format"), "GRAY8") == 0;
    p->damaged = gst_buffer_get_flags(buffer) & BUFFER_CORRUPTED;
    p->size = gst_buffer_get_size(buffer);
    p->age = age(p, buffer->pts);
    return true;
}

void basin_gst_copy(basin_pipeline *p, void *to) { gst_buffer_extract(gst_sample_get_buffer(p->sample), 0, to, p->size); }

void basin_gst_stop(basin_pipeline *p) {
    if (p->sample) gst_mini_object_unref(p->sample);
    if (p->pipeline) gst_element_set_state(p->pipeline, STATE_NULL);
    void *objects[] = {p->sink, p->bus, p->pipeline};
    for (size_t i = 0; i < sizeof objects / sizeof *objects; i++) {
        if (objects[i]) gst_object_unref(objects[i]);
    }
}
