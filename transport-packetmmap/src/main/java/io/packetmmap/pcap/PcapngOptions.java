package io.packetmmap.pcap;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A cursor on the options of the pcapng block that the input holds. It gathers the comments that it passes. */
final class PcapngOptions {
    private static final int HEADER_LENGTH = 4;
    /** Keeps a block of very many tiny comments from filling the heap. */
    private static final int MAX_COMMENTS = 1024;

    private final CaptureInput input;
    private final List<String> comments = new ArrayList<>();
    private int next;
    private int end;
    private int code;
    private int length;
    private int valueIndex;

    PcapngOptions(CaptureInput input) {
        this.input = input;
    }

    void start(int from, int to) {
        next = from;
        end = to;
        valueIndex = from;
        length = 0;
        comments.clear();
    }

    /** Moves to the next option. Returns false after the last, and at one that {@link #overruns()}. */
    boolean next() {
        if (end - next < HEADER_LENGTH || input.getUnsignedShort(next) == PcapngLayout.END_OF_OPTIONS) {
            return false;
        }
        code = input.getUnsignedShort(next);
        length = input.getUnsignedShort(next + 2);
        valueIndex = next + HEADER_LENGTH;
        if (overruns()) {
            return false;
        }
        next = valueIndex + length + PcapngLayout.padding(length);
        if (code == PcapngLayout.COMMENT && comments.size() < MAX_COMMENTS) {
            comments.add(input.getText(valueIndex, length));
        }
        return true;
    }

    boolean overruns() {
        return valueIndex + length > end;
    }

    boolean is(int wantedCode, int wantedLength) {
        return code == wantedCode && length == wantedLength;
    }

    int length() {
        return length;
    }

    int valueIndex() {
        return valueIndex;
    }

    /** Returns the option's text if it has the code, and otherwise the fallback. */
    @Nullable
    String textOr(int wantedCode, @Nullable String fallback) {
        return code == wantedCode ? input.getText(valueIndex, length) : fallback;
    }

    /** The list is good until the next {@link #start}. */
    List<String> comments() {
        return comments;
    }
}
