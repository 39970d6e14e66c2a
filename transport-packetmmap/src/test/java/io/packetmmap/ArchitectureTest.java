package io.packetmmap;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ArchitectureTest {
    private static final JavaClasses LIBRARY = new ClassFileImporter()
            .withImportOption(new ImportOption.DoNotIncludeTests())
            .importPackages("io.packetmmap");

    @ParameterizedTest
    @CsvSource({
        "link, link",
        "sys, sys link",
        "ring, ring link sys",
        "filter, filter link sys",
        "channel, channel link sys ring filter",
        "codec, codec link internal.buffer",
        "internal.buffer, internal.buffer link",
        "pcap, pcap link internal.buffer",
        "testkit, testkit link pcap internal.buffer"
    })
    void aPackageImportsOnlyWhatItMay(String name, String allowed) {
        Stream<String> own = Stream.of(allowed.split(" ", -1)).map(each -> "io.packetmmap." + each + "..");
        Stream<String> outside = Stream.of(
                "java..", "io.netty..", "org.jspecify..", name.equals("channel") ? "io.micrometer.." : "java..");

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
}
