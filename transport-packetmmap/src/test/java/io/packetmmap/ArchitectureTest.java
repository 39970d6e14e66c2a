package io.packetmmap;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ArchitectureTest {
    private static final JavaClasses LIBRARY = new ClassFileImporter()
            .withImportOption(new ImportOption.DoNotIncludeTests())
            .importPackages("io.packetmmap");

    @ParameterizedTest
    @CsvSource({
        "link, link,",
        "sys, sys link,",
        "internal.buffer, internal.buffer link,",
        "ring, ring link sys internal.buffer,",
        "filter, filter link sys,",
        "internal.loop, internal.loop,",
        "internal.socket, internal.socket internal.buffer ring sys filter link,",
        "internal.io, internal.io internal.socket internal.loop internal.buffer ring sys link,",
        "internal.server, internal.server internal.loop internal.buffer link,",
        "internal.udp, internal.udp internal.socket internal.loop codec sys filter link,",
        "channel, channel internal link sys ring filter, io.micrometer",
        "codec, codec link internal.buffer,",
        "pcap, pcap link internal.buffer, com.github.luben net.jpountz",
        "testkit, testkit link pcap channel internal.buffer internal.server internal.socket,"
    })
    void aPackageImportsOnlyWhatItMay(String name, String allowed, String optional) {
        Stream<String> own = Stream.of(allowed.split(" ", -1)).map(each -> "io.packetmmap." + each + "..");
        String libraries = "java io.netty org.jspecify" + (optional == null ? "" : " " + optional);
        Stream<String> outside = Stream.of(libraries.split(" ", -1)).map(each -> each + "..");
        classes()
                .that()
                .resideInAPackage("io.packetmmap." + name + "..")
                .should()
                .onlyDependOnClassesThat()
                .resideInAnyPackage(Stream.concat(own, outside).toArray(String[]::new))
                .check(LIBRARY);
    }

    @ParameterizedTest
    @CsvSource({
        "link, io.netty.channel.epoll",
        "codec, io.netty.channel.epoll",
        "pcap, io.netty.channel.epoll",
        "testkit, io.netty.channel.epoll",
        "ring, io.netty.channel"
    })
    void aPackageStaysAwayFromNativeCodeOrChannels(String name, String forbidden) {
        classes()
                .that()
                .resideInAPackage("io.packetmmap." + name)
                .should()
                .onlyDependOnClassesThat()
                .resideOutsideOfPackages(forbidden + "..", "io.netty.channel.unix..")
                .check(LIBRARY);
    }

    @Test
    void noMoreThanSixClassesFormACycle() {
        Map<String, Set<String>> uses = new HashMap<>();
        for (JavaClass each : LIBRARY) {
            Set<String> used = uses.computeIfAbsent(topLevelName(each), name -> new HashSet<>());
            each.getDirectDependenciesFromSelf().forEach(link -> used.add(topLevelName(link.getTargetClass())));
        }
        Map<String, Set<String>> reaches = new HashMap<>();
        uses.keySet().forEach(name -> reaches.put(name, reachedFrom(name, uses)));

        List<List<String>> cycles = uses.keySet().stream()
                .map(name -> reaches.get(name).stream()
                        .filter(other -> reaches.getOrDefault(other, Set.of()).contains(name))
                        .sorted()
                        .toList())
                .distinct()
                .toList();
        assertThat(cycles).as("a frame and its slice know each other").anyMatch(cycle -> cycle.size() > 1);
        assertThat(cycles).filteredOn(cycle -> cycle.size() > 6).isEmpty();
    }

    private static String topLevelName(JavaClass type) {
        return type.getBaseComponentType().getName().replaceAll("\\$.*", "");
    }

    private static Set<String> reachedFrom(String start, Map<String, Set<String>> uses) {
        Set<String> reached = new HashSet<>(List.of(start));
        for (Queue<String> open = new ArrayDeque<>(reached); !open.isEmpty(); ) {
            uses.getOrDefault(open.remove(), Set.of()).stream()
                    .filter(reached::add)
                    .forEach(open::add);
        }
        return reached;
    }
}
