#include "arrays.h"

#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "random.h"

std::string brian::results_dir = "results/";

namespace tuned {

TUNED_FOR_COMMON_TYPES()

const double *all_numbers, *numbers;
bool writes_arrays = true;

namespace {

// Never destroyed, so that all arrays stay reachable to the end.
std::vector<Array*>& arrays = *new std::vector<Array*>;
std::vector<std::string> run_arguments;
std::string notes_file;

std::FILE* open(const std::string& path, const char* mode) {
    std::FILE* file = std::fopen(path.c_str(), mode);
    if (!file) fail(path + ": " + std::strerror(errno));
    return file;
}

void close(std::FILE* file, const std::string& path) {
    const bool failed = std::ferror(file);
    if (std::fclose(file) || failed) fail(path + ": " + std::strerror(errno));
}

size_t length_of(const std::string& path) {
    std::FILE* file = open(path, "rb");
    std::fseek(file, 0, SEEK_END);
    const size_t length = std::ftell(file);
    close(file, path);
    return length;
}

void read_into(void* data, size_t bytes, const std::string& path) {
    if (length_of(path) != bytes)
        fail(path + " has " + std::to_string(length_of(path)) + " bytes, but its array takes " +
             std::to_string(bytes) + ".");
    std::FILE* file = open(path, "rb");
    if (bytes && std::fread(data, 1, bytes, file) != bytes) fail(path + " could not be read.");
    close(file, path);
}

template <typename T>
std::vector<T> contents(const std::string& path) {
    std::vector<T> values(length_of(path) / sizeof(T));
    read_into(values.data(), values.size() * sizeof(T), path);
    return values;
}

size_t checked(Array& array, int64_t index) {
    if (index < 0 || size_t(index) >= array.size())
        fail("Index " + std::to_string(index) + " is outside " + array.name + ".");
    return index;
}

void write_out(Array& array) {
    if (array.retired || !*array.file || !writes_arrays) return;
    const std::string path = brian::results_dir + array.file;
    std::FILE* file = open(path, "wb");
    array.write(file);
    close(file, path);
}

}  // namespace

void fail(const std::string& message) {
    std::fflush(stdout);
    std::fprintf(stderr, "%s\n", message.c_str());
    std::_Exit(1);
}

void* allocate(size_t bytes) {
    void* memory = nullptr;
    if (posix_memalign(&memory, 64, bytes ? bytes : 1)) fail("Out of memory.");
    return std::memset(memory, 0, bytes);
}

void Array::write(std::FILE* file) {
    if (size()) std::fwrite(data(), bytes, size(), file);
}

void enrol(Array* array, void* holder, int bytes, const char* name, const char* file, size_t size) {
    array->holder = holder, array->bytes = bytes, array->name = name, array->file = file;
    array->resize(size);
    arrays.push_back(array);
}

Array& find(const void* holder) {
    for (Array* array : arrays)
        if (array->holder == holder) return *array;
    fail("An array was used that was not declared.");
}

void fill(const void* holder, double value, double step) {
    Array& array = find(holder);
    array.set(0, array.size(), value, step);
}

void set_one(const void* holder, double index, double value) {
    Array& array = find(holder);
    const size_t at = checked(array, index < 0 ? index + array.size() : index);
    array.set(at, at + 1, value, 0);
}

void load(const void* holder, const char* values) {
    Array& array = find(holder);
    read_into(array.data(), array.size() * array.bytes, std::string("static_arrays/") + values);
}

void scatter(const void* holder, const char* indices, const char* values) {
    Array& array = find(holder);
    const auto where = contents<int64_t>(std::string("static_arrays/") + indices);
    std::vector<char> what(where.size() * array.bytes);
    read_into(what.data(), what.size(), std::string("static_arrays/") + values);
    for (size_t k = 0; k < where.size(); k++)
        std::memcpy(static_cast<char*>(array.data()) + checked(array, where[k]) * array.bytes,
                    &what[k * array.bytes], array.bytes);
}

void retire(const void* holder) {
    Array& array = find(holder);
    write_out(array);
    array.retired = true;
    array.resize(0);
}

void start(int argc, char** argv) {
    static const std::vector<double> stored = contents<double>("static_arrays/numbers");
    all_numbers = stored.data();
    run_arguments.assign(argv + 1, argv + argc);
    if (run_arguments.size() >= 2 && run_arguments[0] == "--results_dir") {
        brian::results_dir = run_arguments[1];
        run_arguments.erase(run_arguments.begin(), run_arguments.begin() + 2);
    }
    notes_file = brian::results_dir + "choices.txt";
    std::remove(notes_file.c_str());
    brian::_random_generators[0].seed();
}

// Each is "group.variable=value", where the value is a number, a truth value or a file.
void apply_run_arguments() {
    for (const std::string& argument : run_arguments) {
        const size_t equals = argument.find('=');
        const std::string name = argument.substr(0, equals), text = argument.substr(equals + 1);
        Array* named = nullptr;
        for (Array* array : arrays)
            if (!named && name == array->name) named = array;
        if (!named || equals == std::string::npos)
            fail("Cannot set unknown variable '" + name + "'.");
        char* end;
        const double value = std::strtod(text.c_str(), &end);
        if (!text.empty() && !*end) named->set(0, named->size(), value, 0);
        else if (text == "True" || text == "true") named->set(0, named->size(), 1, 0);
        else if (text == "False" || text == "false") named->set(0, named->size(), 0, 0);
        else read_into(named->data(), named->size() * named->bytes, text);
    }
}

void write_results() {
    for (Array* array : arrays) write_out(*array);
}

void note(const char* object, const char* how, bool is_tuned) {
    std::FILE* file = open(notes_file, "a");
    std::fprintf(file, "%s\t%d\t%s\n", object, is_tuned, how);
    close(file, notes_file);
}

}  // namespace tuned
