// The arrays of a project, and all that it takes from files or leaves in them.
#ifndef TUNED_ARRAYS_H
#define TUNED_ARRAYS_H

#include <cstdint>
#include <cstdio>
#include <string>
#include <vector>

namespace brian {
extern std::string results_dir;
}

namespace tuned {

[[noreturn]] void fail(const std::string& message);

// Every constant of the project, read from a file so that none is compiled in. `numbers` points
// to those of the code object that is running.
extern const double *all_numbers, *numbers;

// `name` is what `run_args` call it, and `file` where its last values go; either may be empty.
struct Array {
    const char *name, *file;
    void* holder;
    int bytes;
    bool retired = false;
    virtual void* data() = 0;
    virtual size_t size() = 0;
    virtual void resize(size_t size) = 0;
    virtual void set(size_t begin, size_t end, double value, double step) = 0;
    virtual void write(std::FILE* file);
};

template <typename T>
struct Values : Array {
    void set(size_t begin, size_t end, double value, double step) override {
        T* const values = static_cast<T*>(data());
        for (size_t k = begin; k < end; k++) values[k] = T(step ? value + step * k : value);
    }
};

void* allocate(size_t bytes);

template <typename T>
struct Fixed : Values<T> {
    size_t count = 0;
    void* data() override { return *static_cast<T**>(this->holder); }
    size_t size() override { return count; }
    void resize(size_t size) override {
        *static_cast<T**>(this->holder) = static_cast<T*>(allocate((count = size) * sizeof(T)));
    }
};

template <typename T>
struct Growing : Values<T> {
    std::vector<T>& vector() { return *static_cast<std::vector<T>*>(this->holder); }
    void* data() override { return vector().data(); }
    size_t size() override { return vector().size(); }
    void resize(size_t size) override {
        if (size) vector().resize(size);
        else std::vector<T>().swap(vector());
    }
};

template <typename T>
struct Table : Values<T> {
    void* data() override { return nullptr; }
    size_t size() override { return 0; }
    void resize(size_t) override {}
    void write(std::FILE* file) override {
        DynamicArray2D<T>& table = *static_cast<DynamicArray2D<T>*>(this->holder);
        for (int row = 0; table.m && row < int(table.n); row++)
            std::fwrite(&table(row, 0), sizeof(T), table.m, file);
    }
};

void enrol(Array* array, void* holder, int bytes, const char* name, const char* file, size_t size);

template <typename T>
void declare(T*& holder, const char* name, const char* file, size_t size) {
    enrol(new Fixed<T>, &holder, sizeof(T), name, file, size);
}

template <typename T>
void declare(std::vector<T>& holder, const char* name, const char* file, size_t size) {
    enrol(new Growing<T>, &holder, sizeof(T), name, file, size);
}

template <typename T>
void declare(DynamicArray2D<T>& holder, const char* name, const char* file, size_t size) {
    enrol(new Table<T>, &holder, sizeof(T), name, file, size);
}

#define TUNED_FOR_TYPE(how, T)                                                      \
    how template void declare(T*&, const char*, const char*, size_t);             \
    how template void declare(std::vector<T>&, const char*, const char*, size_t); \
    how template void declare(DynamicArray2D<T>&, const char*, const char*, size_t);
#define TUNED_FOR_COMMON_TYPES(how) \
    TUNED_FOR_TYPE(how, double)     \
    TUNED_FOR_TYPE(how, int32_t) TUNED_FOR_TYPE(how, int64_t) TUNED_FOR_TYPE(how, char)
TUNED_FOR_COMMON_TYPES(extern)

// These take the address of the pointer or vector that was declared.
Array& find(const void* holder);
void fill(const void* holder, double value, double step);
void set_one(const void* holder, double index, double value);
void load(const void* holder, const char* values);
void scatter(const void* holder, const char* indices, const char* values);
// Writes out an array that nothing will use again, and frees it.
void retire(const void* holder);

void start(int argc, char** argv);
void apply_run_arguments();
void write_results();
extern bool writes_arrays;

// Records how an object is being computed, where that depends on the data.
void note(const char* object, const char* how, bool is_tuned = true);

}  // namespace tuned

#endif
