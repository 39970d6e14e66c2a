package io.packetmmap.testsuite.lab;

import com.sun.jna.LastErrorException;
import com.sun.jna.Library;
import com.sun.jna.Native;

/** The C library, for what a test must do without the code under test. */
public interface LibC extends Library {
    LibC C = Native.load("c", LibC.class);

    int unshare(int flags) throws LastErrorException;

    int socket(int family, int type, int protocol) throws LastErrorException;

    int open(String path, int flags) throws LastErrorException;

    int ioctl(int fd, long request, byte[] argument) throws LastErrorException;

    long read(int fd, byte[] into, long length) throws LastErrorException;

    long write(int fd, byte[] bytes, long length) throws LastErrorException;

    long syscall(long number, long command, byte[] argument, long length) throws LastErrorException;

    int sched_setaffinity(int thread, long size, long[] mask) throws LastErrorException;

    int sched_getaffinity(int thread, long size, long[] mask) throws LastErrorException;

    int close(int fd) throws LastErrorException;
}
