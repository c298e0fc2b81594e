//go:build peers

// OpenCV's DNN module behind a C interface. gocv has one too, but there a model that OpenCV cannot load ends the process.
#include <opencv2/core/utils/logger.hpp>
#include <opencv2/dnn.hpp>

struct Peer {
	cv::dnn::Net net;
	cv::Mat input, output;
};

extern "C" void *opencv_open(const char *model, size_t size, const int *shape, int rank, float *input) {
	cv::utils::logging::setLogLevel(cv::utils::logging::LOG_LEVEL_SILENT);
	cv::setNumThreads(1);
	try {
		return new Peer{cv::dnn::readNetFromONNX(model, size), cv::Mat(rank, shape, CV_32F, input).clone(), {}};
	} catch (const std::exception &) {
		return nullptr;
	}
}

// Returns the output and sets its length, or returns null.
extern "C" float *opencv_run(void *handle, size_t *length) {
	Peer *peer = static_cast<Peer *>(handle);
	try {
		peer->net.setInput(peer->input);
		peer->output = peer->net.forward();
	} catch (const std::exception &) {
		return nullptr;
	}
	*length = peer->output.total();
	return peer->output.ptr<float>();
}

extern "C" void opencv_close(void *handle) { delete static_cast<Peer *>(handle); }
